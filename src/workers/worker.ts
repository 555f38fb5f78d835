/** The entry of every worker thread. It is given one task at a time. */
import { parentPort, type MessagePort } from 'node:worker_threads';
import { joinBytes } from '../codec/bytes.js';
import { decode } from '../formats/decode.js';
import { DiskFolder } from '../io/disk-folder.js';
import { segmentIndexer } from '../logs/segment-indexer.js';
import { asVarveError } from '../model/errors.js';
import { pack } from '../model/packing.js';
import { runWriteJob } from '../tslsm/write-job.js';
import { putThreadInBackground } from './priority.js';
import type { Reply, Task } from './tasks.js';

const port = parentPort as MessagePort;

async function perform(task: Task): Promise<void> {
  // The batch goes back in the buffer that the body came in.
  if (task.kind === 'decode')
    return port.postMessage({ result: joinBytes(pack(decode(task)), task.body.buffer) } satisfies Reply);
  putThreadInBackground();
  const folder = new DiskFolder(task.folder);
  const result = await runWriteJob(task.job, folder, segmentIndexer).finally(() => folder.close());
  port.postMessage({ result } satisfies Reply);
}

port.on('message', (task: Task) => {
  perform(task).catch((error: unknown) => port.postMessage({ error: asVarveError(error).toJSON() } satisfies Reply));
});

import { Database } from '../database.js';
import { requireFolder } from './target.js';
import { counted } from './terminal.js';

export async function verifyCommand(data: string): Promise<void> {
  requireFolder(data);
  const database = await Database.open(data, { workers: 0, runTasks: false });
  try {
    const { files, bytes } = await database.shard.verify();
    console.log(
      `ok: the manifest, the WAL, the series and ${counted(files, 'table file')} of ${counted(bytes, 'byte')}`,
    );
  } finally {
    await database.close();
  }
}

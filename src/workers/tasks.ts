import type { DecodeTask } from '../formats/decode.js';
import type { ErrorJson } from '../model/errors.js';
import type { ScanTask } from '../tql/select/scan-task.js';
import type { WriteJob } from '../tslsm/write-job.js';

export type Task =
  | ({ readonly kind: 'decode' } & DecodeTask)
  | { readonly kind: 'write'; readonly job: WriteJob; readonly folder: string }
  | { readonly kind: 'scan'; readonly scan: ScanTask; readonly folder: string };

export type Reply = { readonly result: unknown } | { readonly error: ErrorJson };

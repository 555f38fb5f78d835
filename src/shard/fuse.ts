import { hasCode, messageOf, VarveError } from '../model/errors.js';

/**
 * Stops all writing for good after a failed sync. The kernel may have dropped the pages it could not write and will
 * report success next time, so only reading the folder anew can tell what it holds.
 */
export class Fuse {
  failure: VarveError | null = null;

  /** Runs something that writes. */
  async guard<T>(write: () => Promise<T>): Promise<T> {
    if (this.failure) throw this.failure;
    try {
      return await write();
    } catch (error) {
      throw hasCode(error, 'sync_failed') ? this.blow(error) : error;
    }
  }

  blow(cause: unknown): VarveError {
    const message = `writes are stopped until Varve is restarted: ${messageOf(cause)}`;
    return (this.failure ??= new VarveError('sync_failed', message, {}, cause));
  }
}

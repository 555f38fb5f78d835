import { serve } from '../server/serve.js';
import { printError } from './terminal.js';

export interface ServeCommandOptions {
  readonly data: string;
  readonly port: number;
  readonly host: string;
  readonly config?: string;
}

export async function serveCommand(options: ServeCommandOptions): Promise<void> {
  const config =
    options.config === undefined ? undefined : await (await import('../server/config.js')).loadConfig(options.config);
  // A second signal finds no handler and ends the process at once, which loses nothing that was acknowledged.
  const signalled = new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));
  const server = await serve({
    ...options,
    config,
    log: (message) => printError(`${new Date().toISOString()} ${message}`),
  });
  console.log(`listening on ${server.url}`);
  await signalled;
  await server.stop();
}

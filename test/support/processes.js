import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { CLI } from './paths.js';

const children = new Set();
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')));

/** A child process whose output is gathered, and which does not outlive this one. */
export function launch(command, args, options = {}) {
  const child = spawn(command, args, options);
  children.add(child);
  const launched = { pid: child.pid, stdin: child.stdin, stdout: '', stderr: '', isRunning: true };
  child.stdout.setEncoding('utf8').on('data', (text) => (launched.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (launched.stderr += text));
  launched.exited = once(child, 'close').then(([code, signal]) => {
    children.delete(child);
    launched.isRunning = false;
    return code ?? signal;
  });
  launched.stop = (signal = 'SIGTERM') => {
    child.kill(signal);
    return launched.exited;
  };
  return launched;
}

export async function runToEnd(command, args, { input, ...options } = {}) {
  const launched = launch(command, args, options);
  launched.stdin.on('error', () => {}).end(input);
  const code = await launched.exited;
  return { code, stdout: launched.stdout, stderr: launched.stderr };
}

export const varve = (args, options) => runToEnd(process.execPath, [CLI, ...args], options);

/** Polls until `probe` gives something truthy. A probe that throws has just not succeeded yet. */
export async function waitFor(what, probe, timeoutMs = 90_000) {
  let failure;
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(25)) {
    try {
      const result = await probe();
      if (result) return result;
    } catch (error) {
      failure = error;
    }
  }
  throw new Error(`gave up waiting for ${what}`, { cause: failure });
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** The built `varve serve`, on a free port of the loopback address. */
export async function startServer(data, args = [], { nodeArgs = [], ...options } = {}) {
  const server = launch(process.execPath, [...nodeArgs, CLI, 'serve', '--data', data, '--port', '0', ...args], options);
  await waitFor('the server', () => !server.isRunning || server.stdout.includes('\n'));
  server.url = /^listening on (http:\/\/127\.0\.0\.1:\d+)\n/.exec(server.stdout)?.[1];
  if (!server.url) throw new Error(`the server did not start: ${server.stderr}`);
  return server;
}

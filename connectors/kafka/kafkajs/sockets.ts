import { readFile } from 'node:fs/promises';
import { connect as connectPlain, isIP, type Socket } from 'node:net';
import { connect as connectSecure, createSecureContext, type SecureContext } from 'node:tls';
import type { KafkaConfig } from '../config.js';

const KEEP_ALIVE_MS = 60_000;

/** Read for each connection, so that a renewed certificate needs no restart. */
export async function secureContextOf(tls: KafkaConfig['tls']): Promise<SecureContext | null> {
  if (typeof tls === 'boolean') return tls ? createSecureContext() : null;
  const [ca, cert, key] = await Promise.all(
    (['ca', 'cert', 'key'] as const).map(async (part) => {
      const given = tls[part];
      if (given === undefined || given.includes('-----BEGIN ')) return given;
      return readFile(given).catch((error: NodeJS.ErrnoException) => {
        // What was taken for a path may be a key, so it is not shown.
        throw new Error(`tls.${part} is neither PEM text nor a file that can be read (${error.code})`);
      });
    }),
  );
  try {
    return createSecureContext({ ca, cert, key, passphrase: tls.passphrase });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new Error(`tls.cert and tls.key must be a PEM pair, with the key's passphrase if it has one (${code})`, {
      cause: error,
    });
  }
}

export function openSocket(
  host: string,
  port: number,
  secureContext: SecureContext | null,
  onConnect: () => void,
): Socket {
  const socket = secureContext
    ? connectSecure({ host, port, secureContext, servername: isIP(host) ? undefined : host }, onConnect)
    : connectPlain({ host, port }, onConnect);
  return socket.setKeepAlive(true, KEEP_ALIVE_MS).setNoDelay();
}

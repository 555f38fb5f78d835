import { unescape } from 'node:querystring';
import type { Alarm } from '../tql/services.js';

const REQUEST_TIMEOUT_MS = 10_000;

/** It is tried again if it throws. */
export type Receiver = (alarm: Alarm) => Promise<void> | void;

/** The receiver will not take this alarm, however often it is sent. */
export class Refusal extends Error {}

export interface HttpTarget {
  readonly url: string;
  readonly headers?: Readonly<Record<string, string>>;
}

/** As JSON, so that a message cannot pass for another line of the log. */
export const logReceiver =
  (log: (message: string) => void): Receiver =>
  (alarm) =>
    log(`alarm ${JSON.stringify(alarm)}`);

export const webhookReceiver =
  (target: HttpTarget): Receiver =>
  (alarm) =>
    post(new URL(target.url), { 'idempotency-key': alarm.id, ...target.headers }, alarm);

/** The id is no label, so that a fault that lasts several windows is one alert there, which ends by itself. */
export const alertmanagerReceiver =
  (target: HttpTarget): Receiver =>
  ({ id, namespace, task, receiver, to, time, message, labels: keys }) => {
    const labels = new Map(
      Object.entries({ alertname: task ?? 'varve', varve_namespace: namespace, via: receiver, to: to ?? '' }),
    );
    for (const [key, value] of Object.entries(keys)) {
      let name = key.replace(/\W|^(?=\d)/g, '_');
      while (labels.has(name)) name += '_';
      labels.set(name, value);
    }
    const url = new URL(target.url);
    url.pathname = url.pathname.replace(/(\/api\/v2\/alerts)?\/?$/, '/api/v2/alerts');
    const alert = {
      labels: Object.fromEntries([...labels].filter(([, value]) => value !== '')),
      annotations: { summary: message, id, window: time },
    };
    return post(url, target.headers, [alert]);
  };

/** A URL may hold a secret, so no error shows it. */
async function post(url: URL, given: HttpTarget['headers'], body: unknown): Promise<void> {
  const headers = new Headers({ 'content-type': 'application/json' });
  if (url.username || url.password)
    headers.set(
      'authorization',
      `Basic ${Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64')}`,
    );
  url.username = url.password = '';
  for (const [name, value] of Object.entries(given ?? {})) headers.set(name, value);
  const signal = AbortSignal.timeout(REQUEST_TIMEOUT_MS);
  const response = await fetch(url, {
    method: 'POST',
    headers,
    body: JSON.stringify(body),
    redirect: 'manual',
    signal,
  }).catch((error: unknown) => {
    const code = (error as { cause?: { code?: string } }).cause?.code ?? 'the request failed';
    throw new Error(signal.aborted ? `no answer within ${REQUEST_TIMEOUT_MS / 1000} s` : `no answer: ${code}`);
  });
  await response.body?.cancel().catch(() => {});
  if (response.ok) return;
  // These speak of the alarm itself. Any other status, even a 401 or a 404, may be mended at the other end.
  throw new ([400, 413, 422].includes(response.status) ? Refusal : Error)(
    `the receiver answered with status ${response.status}`,
  );
}

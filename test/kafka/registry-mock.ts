import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';

export const framed = (id, data) => Buffer.concat([Buffer.from([0, 0, 0, 0, id]), Buffer.from(data)]);

/** Serves `answers`, by path, as a schema registry would to the user "ann" with the password "horse". */
export async function mockRegistry(answers) {
  const registry = { isDown: false, requests: 0 };
  const server = createServer(({ url, headers }, response) => {
    const reply = (status, json) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(json));
    registry.requests++;
    if (registry.isDown) reply(503, {});
    else if (headers.authorization !== `Basic ${btoa('ann:horse')}`) reply(401, { error_code: 401 });
    else if (answers[url]) reply(200, { ...answers[url], schema: JSON.stringify(answers[url].schema) });
    else reply(404, { error_code: 40403, message: 'Schema not found' });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  registry.settings = { url: `http://127.0.0.1:${server.address().port}`, username: 'ann', password: 'horse' };
  return registry;
}

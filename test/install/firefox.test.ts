// Playwright drives only its own build of Firefox, so here the page runs by itself and posts what it found.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/folder.ts';
import { root, STORED } from './app.ts';

const PAGE = `
  import { open } from 'mangrove-query';
  import { probe } from './test/install/probe.js';

  async function share() {
    const leader = await open({ path: 'shared', shared: true });
    const follower = await open({ path: 'shared', shared: true });
    const heard = new Promise((resolve) => follower.watch({ selector: {} }, ({ docs }) => docs[0] && resolve(docs)));
    await leader.put({ _id: 'a' });
    const docs = await heard;
    await leader.close();
    await follower.put({ _id: 'b' });
    const count = await follower.count({ selector: {} });
    await follower.destroy();
    return { docs, count, left: (await indexedDB.databases()).map(({ name }) => name) };
  }
  const run = async () => [await probe({ path: 'data' }), await share()];
  const outcome = await run().catch((error) => error + error.stack);
  await fetch('/', { method: 'POST', body: JSON.stringify(outcome) });`;

test('Firefox stores, shares and queries', async () => {
  const folder = tempFolder();
  const stdin = { contents: PAGE, resolveDir: root };
  await build({ stdin, bundle: true, format: 'esm', outfile: join(folder, 'app.js') });
  const server = createServer(async (request, response) => {
    const { url, method } = request;
    if (url === '/' && method === 'POST') server.emit('outcome', JSON.parse(await text(request)));
    if (url === '/app.js') response.setHeader('content-type', 'text/javascript').end(readFileSync(join(folder, url)));
    else if (url === '/')
      response.setHeader('content-type', 'text/html').end('<script type=module src=app.js></script>');
    else response.writeHead(404).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();

  // With this server for its proxy, whatever Firefox sends of its own accord goes no further.
  const proxy = { type: 1, http: '127.0.0.1', http_port: port, ssl: '127.0.0.1', ssl_port: port };
  const settings = Object.entries({ ...proxy, allow_bypass: false, failover_direct: false }).map(
    ([name, value]) => `user_pref("network.proxy.${name}", ${JSON.stringify(value)});`,
  );
  const profile = join(folder, 'profile');
  mkdirSync(profile);
  writeFileSync(join(profile, 'user.js'), [...settings, 'user_pref("network.dns.disabled", true);'].join('\n'));
  const args = ['--headless', '--no-remote', '--profile', profile, `http://127.0.0.1:${port}/`];
  const firefox = spawn(process.env.FIREFOX_BIN ?? 'firefox-esr', args, { stdio: 'ignore' });
  firefox.on('error', (error) => server.emit('error', error));
  onTestFinished(async () => {
    if (firefox.kill()) await once(firefox, 'exit');
    server.close();
  });

  const [outcome] = await once(server, 'outcome');
  expect(outcome).toEqual([
    { ...STORED, sandbox: 'quickjs' },
    { docs: [{ _id: 'a' }], count: 2, left: ['data'] },
  ]);
});

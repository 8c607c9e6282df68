// Next.js on both sides of the wire, and an edge worker, under the settings that docs/browser.md gives.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { browser } from '../browser/site.ts';
import { appWith, STORED } from './app.ts';

const NEXT = {
  'next.config.js': "export default { serverExternalPackages: ['level'] };",
  'app/layout.js': 'export default ({ children }) => <html><body>{children}</body></html>;',
  'app/probe/route.js': `import { probe } from '../../probe.js';
    export const POST = async () => Response.json(await probe({ path: 'data' }));`,
  'app/page.js': `'use client';
    import { open } from 'mangrove-query';
    import { useWatch } from 'mangrove-query/react';
    import { useEffect, useState } from 'react';
    import { probe } from '../probe.js';

    let opening;
    export default function Page() {
      const [db, setDb] = useState();
      useEffect(() => void (opening ??= open({ path: 'shop', shared: true })).then(setDb), []);
      useEffect(() => void Object.assign(globalThis, { db, probe }), [db]);
      const { data } = useWatch(db, { selector: {} });
      return <p>{data ? data.docs.length : 'Loading'}</p>;
    }`,
};

test('Next.js 16, in a route and in a page that is first rendered on the server', async () => {
  const env = { NEXT_TELEMETRY_DISABLED: '1' };
  const app = await appWith(['next@16', 'react@19', 'react-dom@19'], NEXT, env);
  await app.bin('next', 'build');
  const args = ['start', '--hostname', '127.0.0.1', '--port', '0'];
  const server = spawn('node_modules/.bin/next', args, { cwd: app.cwd, env: { ...process.env, ...env } });
  onTestFinished(() => void server.kill());
  let said = '';
  while (!/Ready/.test(said)) said += await once(server.stdout, 'data');
  const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(said);

  expect(await (await fetch(`${url}/probe`, { method: 'POST' })).json()).toMatchObject(STORED);
  const page = await browser.newPage();
  await page.goto(url);
  const shows = (text) => expect.poll(() => page.textContent('p'), { timeout: 60_000 }).toBe(text);
  await shows('0');
  await page.evaluate(() => db.put({}));
  await shows('1');
  expect(await page.evaluate(() => probe({ path: 'data' }))).toEqual({ ...STORED, sandbox: 'quickjs' });
});

const WORKER = {
  'worker.js': `import { open } from 'mangrove-query';
    async function test() {
      const db = await open();
      await db.update([{ _id: 'a', n: 1, text: 'red fox' }, { _id: 'b', n: 2 }]);
      await db.createIndex({ type: 'text', index: {} });
      console.log(JSON.stringify([
        await db.count({ selector: { $text: 'fox' } }),
        await db.aggregate([{ $count: 'n' }]),
        (await db.query({ map: (doc, emit) => emit(null, doc.n), reduce: '_sum' })).rows[0].value,
        await db.query({ map: '(doc) => emit(doc.n)' }).catch(({ reason }) => reason),
      ]));
    }
    export default { test };`,
  'config.capnp': `using Workerd = import "/workerd/workerd.capnp";
    const config :Workerd.Config = (services = [(name = "main", worker = (
      modules = [(name = "worker", esModule = embed "out.js")], compatibilityDate = "2025-01-01"))]);`,
};

test("Cloudflare's workerd runs all but source text, and says why", async () => {
  const app = await appWith(['workerd@1', 'esbuild@0.28'], WORKER);
  await app.bin(
    'esbuild',
    ...'worker.js --bundle --format=esm --conditions=workerd,worker --outfile=out.js'.split(' '),
  );
  const { stdout, stderr } = await app.bin('workerd', 'test', 'config.capnp');
  const answers = JSON.parse(/^\[1.*\]$/m.exec(stdout + stderr)?.[0] ?? JSON.stringify(stdout + stderr));
  expect(answers).toEqual([1, [{ n: 2 }], 3, expect.stringMatching(/edge workers, forbids compiling.*defineView/)]);
});

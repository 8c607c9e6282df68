import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { siteOf } from './site.ts';

const APP = "export * from './pages/engine.js'";

/** Runs in the page: all that needs no sandbox, and then a view given as text. */
async function useEverything() {
  // The policy does not bind the debugger's own task.
  await new Promise((resolve) => setTimeout(resolve));
  const violations = [];
  addEventListener('securitypolicyviolation', ({ blockedURI }) => violations.push(blockedURI));
  const db = await open({ path: 'shop' });
  await db.update(ordersOf(10));
  await db.createIndex({ index: { fields: ['total'] } });
  const map = (doc, emit) => emit(doc.shop, doc.total);
  await db.defineView('app/most', { map, reduce: (_keys, values) => Math.max(...values) });
  const trusted = [
    await db.count({ selector: { total: { $gt: 4 }, shop: { $regex: '^s[12]' } } }),
    (await db.aggregate([{ $group: { _id: null, sum: { $sum: '$total' } } }]))[0].sum,
    (await db.query('app/most')).rows[0].value,
    (await mapReduce(ordersOf(3), { map, reduce: '_sum' })).rows[0].value,
    (await db.info()).doc_count,
  ];
  const early = [...violations];
  const text = db.update([DESIGN]).then(() => db.query('orders/totals'));
  const canEval = await (async () => new Function('return true')())().catch(() => false);
  return {
    canEval,
    early,
    trusted,
    text: await text.then(
      ({ rows }) => rows[0].value,
      () => failureOf(text),
    ),
  };
}

const WITHOUT_EVAL = { canEval: false, early: [], trusted: [2, 45, 9, 3, 11] };

test("under script-src 'self', only views given as text fail, and say why", async () => {
  const site = await siteOf(APP, { csp: "default-src 'none'; script-src 'self'" });
  const reason = expect.stringMatching(/Content Security Policy.*'wasm-unsafe-eval'.*defineView/);
  const seen = await (await site.tab()).evaluate(useEverything);
  expect(seen).toMatchObject({ ...WITHOUT_EVAL, text: { error: 'sandbox_unavailable', reason } });
  expect(site.hasFetched(/node_modules\/.*quickjs/)).toBe(false);
});

test("with 'wasm-unsafe-eval' too, everything works", async () => {
  const site = await siteOf(APP, { csp: "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'" });
  expect(await (await site.tab()).evaluate(useEverything)).toEqual({ ...WITHOUT_EVAL, text: 45 });
});

test('a document of two megabytes is read again after the database is reopened', async () => {
  const tab = await (await siteOf(APP)).tab();
  const isSame = await tab.evaluate(async () => {
    const text = Array.from({ length: 200_000 }, () => Math.random().toString(36)).join('');
    const db = await open({ path: 'shop' });
    await db.put({ _id: 'large', text });
    await db.close();
    return (await (await open({ path: 'shop' })).get('large')).text === text;
  });
  expect(isSame).toBe(true);
});

test('other tasks run while indexes are built', async () => {
  const page = await (await siteOf(APP)).tab();
  const turnsByIndex = await page.evaluate(async () => {
    // The clock moves at each reading, so that a build gives way as often on a fast machine as on a slow one.
    let now = 0;
    performance.now = () => now++;
    let turns = 0;
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => port2.postMessage(turns++);
    const during = {};
    const onProgress = ({ index }) => {
      during[index] = (during[index] ?? new Set()).add(turns);
    };
    const db = await open({ onProgress });
    await db.update([...ordersOf(50_000), { _id: '_design/text', views: { shops: DESIGN.views.totals } }]);
    await db.defineView('app/shops', { map: (doc, emit) => emit(doc.shop) });
    port2.postMessage(0);
    await db.createIndex({ index: { fields: ['total'] }, ddoc: 'mango', name: 'total' });
    await db.query('app/shops', { limit: 1 });
    await db.query('text/shops');
    port1.close();
    return Object.entries(during).map(([index, seen]) => [index, seen.size]);
  });
  expect(turnsByIndex.map(([index]) => index)).toEqual(['mango/total', 'app/shops', 'text/shops']);
  for (const [index, count] of turnsByIndex) expect(count, index).toBeGreaterThan(1);
});

test.each([
  ['an endless loop', 'while (doc.total === 2);', 'sandboxMs'],
  ['a runaway allocation', "for (const all = []; doc.total === 2; ) all.push('x'.repeat(1e6));", 'sandboxMemoryMb'],
])('%s in a view fails its query, and the page lives', async (_, body, limit) => {
  const page = await (await siteOf(APP)).tab();
  const failure = await page.evaluate(
    async ([body, limit]) => {
      globalThis.db = await open({ limits: { sandboxMs: 60_000, [limit]: limit === 'sandboxMs' ? 1000 : 16 } });
      const views = { bad: { map: `(doc) => { ${body} }` }, totals: DESIGN.views.totals };
      await db.update([...ordersOf(5), { _id: '_design/x', views }]);
      return failureOf(db.query('x/bad'));
    },
    [body, limit],
  );
  expect(failure).toMatchObject({ error: 'limit_exceeded', id: 'o2', reason: expect.stringContaining(limit) });
  await page.click('button');
  expect(await page.evaluate(() => db.query('x/totals'))).toEqual({ rows: [{ key: null, value: 10 }] });
});

test.each(['page', 'Web Worker'])('the examples of docs/browser.md hold in a %s', async (place) => {
  const markdown = readFileSync(new URL('../../docs/browser.md', import.meta.url), 'utf8');
  const code = [...markdown.matchAll(/^```js server\n(.*?)^```/gms)].map(([, block]) => block).join('\n');
  const checked = code.replace(/^(.+); \/\/ => (.+)$/gm, 'pairs.push([$1, $2]);');
  const site = await siteOf(`const pairs = [];\n${checked}\npostMessage(pairs);`);
  const page = await site.blankTab();
  const pairs = await page.evaluate(
    (place) =>
      new Promise((resolve, reject) => {
        const target = place === 'page' ? window : new Worker('/app.js', { type: 'module' });
        target.onmessage = ({ data }) => resolve(data);
        target.onerror = (event) => reject(event.message ?? event);
        const script = Object.assign(document.createElement('script'), { type: 'module', src: '/app.js' });
        if (place === 'page') document.body.append(script);
      }),
    place,
  );
  expect(pairs).toHaveLength(code.match(/\/\/ => /g).length);
  for (const [actual, expected] of pairs) expect(actual).toEqual(expected);
});

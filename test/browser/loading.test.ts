import { expect, test } from 'vitest';
import { siteOf } from './site.ts';

const APP = "export { open } from 'mangrove-query'; export * from './pages/orders.js'";
const PARTS = {
  explain: /mango\/explain\/explain/,
  host: /engine\/hosts\/host/,
  mingo: /node_modules\/mingo/,
  quickjs: /node_modules\/.*quickjs/,
  store: /store\/storage/,
  views: /mapreduce\/reducers/,
};
const partsOf = (site) => Object.keys(PARTS).filter((part) => site.hasFetched(PARTS[part]));

async function mangoTab(site) {
  const page = await site.tab();
  const found = await page.evaluate(async () => {
    globalThis.db = await open();
    await db.update(ordersOf(10));
    await db.createIndex({ index: { fields: ['total'] } });
    return (await db.find({ selector: { total: 3 } })).docs;
  });
  expect(found).toEqual([{ _id: 'o3', shop: 's3', total: 3 }]);
  return page;
}

test('each part is fetched when it is first needed, and no sooner', async () => {
  const site = await siteOf(APP);
  const page = await mangoTab(site);
  expect(partsOf(site)).toEqual([]);

  await page.evaluate(() => db.aggregate([{ $match: { total: 1 } }, { $count: 'n' }]));
  await page.evaluate(() => db.defineView('app/shops', { map: (doc, emit) => emit(doc.shop), reduce: '_count' }));
  await page.evaluate(() => db.query('app/shops'));
  expect(await page.evaluate(() => db.info())).toMatchObject({ sandbox: 'quickjs' });
  expect(partsOf(site)).toEqual(['views']);

  await page.evaluate(() => db.explain({ selector: { total: 3 } }));
  await page.evaluate(() => db.aggregate([{ $set: { n: { $abs: '$total' } } }]));
  expect(partsOf(site)).toEqual(['explain', 'mingo', 'views']);

  await page.evaluate(() => db.update([DESIGN]));
  await page.evaluate(async () => void (await open({ path: 'a', source: { changes: () => ({ docs: [], seq: 0 }) } })));
  expect(partsOf(site)).toEqual(Object.keys(PARTS));
});

test('find on an array fetches no part of the engine', async () => {
  const site = await siteOf("export { find } from 'mangrove-query'");
  const page = await site.tab();
  expect(await page.evaluate(() => find([{ n: 1 }, { n: 2 }], { selector: { n: 2 } }).docs)).toEqual([{ n: 2 }]);
  expect([site.hasFetched(/mango\/match/), site.hasFetched(/src\/engine|node_modules/)]).toEqual([true, false]);
});

test('calls made before the code has loaded behave as later ones do', async () => {
  const page = await mangoTab(await siteOf(APP));
  const seen = await page.evaluate(async () => {
    const view = { map: (doc, emit) => emit(doc.total) };
    const refusal = await failureOf((async () => db.watch(view, { limit: -1 }, () => {}))());
    const badPattern = await failureOf((async () => db.watch({ selector: { shop: { $regex: '(' } } }, () => {}))());
    const options = {};
    const queries = [1, 2].map((key) => db.query(view, Object.assign(options, { key })));
    const streamed = Array.fromAsync(db.stream(view, { limit: 2 }));
    const listed = db.allDocs();
    await db.update(ordersOf(1, 10));
    const ids = (await Promise.all(queries)).map(({ rows }) => rows[0].id);
    return [refusal.error, badPattern.error, ids, (await streamed).length, (await listed).total_rows];
  });
  expect(seen).toEqual(['query_parse_error', 'bad_arg', ['o1', 'o2'], 2, 11]);
});

test('a chunk that is not served fails the call that needs it, and nothing else', async () => {
  const site = await siteOf(APP);
  const page = await mangoTab(site);
  site.isBroken = true;
  const failure = await page.evaluate(() => failureOf(db.update([DESIGN, ...ordersOf(1, 10)])));
  expect(failure).toMatchObject({ error: 'load_failed', reason: expect.stringContaining('Serve every chunk') });
  expect(await page.evaluate(() => db.count({ selector: {} }))).toBe(10);
});

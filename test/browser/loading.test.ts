import { expect, test } from 'vitest';
import { siteOf } from './site.ts';

const APP = "export { open } from 'mangrove-query'; export * from './pages/orders.js'";
const PARTS = {
  explain: /mango\/explain\/explain/,
  host: /engine\/hosts\/host/,
  mingo: /node_modules\/mingo/,
  quickjs: /node_modules\/.*quickjs/,
  regex: /regex\/backtracker/,
  scans: /plan\/full-scan/,
  store: /store\/storage/,
  views: /mapreduce\/reducers/,
  watches: /live\/watches/,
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

  await page.evaluate(() => db.defineView('app/shops', { map: (doc, emit) => emit(doc.shop), reduce: '_count' }));
  await page.evaluate(() => db.query('app/shops'));
  expect(await page.evaluate(() => db.info())).toMatchObject({ sandbox: 'quickjs' });
  expect(partsOf(site)).toEqual(['views']);

  await page.evaluate(() => db.find({ selector: { shop: { $regex: '3$' } } }));
  await page.evaluate(() => db.aggregate([{ $match: { total: 1 } }, { $count: 'n' }]));
  await page.evaluate(() => new Promise((resolve) => db.watch({ selector: {} }, resolve)));
  expect(partsOf(site)).toEqual(['regex', 'scans', 'views', 'watches']);

  await page.evaluate(() => db.explain({ selector: { total: 3 } }));
  await page.evaluate(() => db.aggregate([{ $set: { n: { $abs: '$total' } } }]));
  expect(partsOf(site)).toEqual(['explain', 'mingo', 'regex', 'scans', 'views', 'watches']);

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

test('a watch hears the answer from before a write that is made while its code loads', async () => {
  const page = await mangoTab(await siteOf(APP));
  const heard = await page.evaluate(async () => {
    const sizes = [];
    db.watch({ selector: {} }, ({ docs }) => sizes.push(docs.length));
    db.watch({ selector: {} }, () => sizes.push('stopped'))();
    await db.update(ordersOf(1, 10));
    return sizes;
  });
  expect(heard).toEqual([10, 11]);
});

test.each(['(?<=a+)b', '(?:(?:ab){1000}c){1000}'])('watch refuses %s before the matcher has loaded', async ($regex) => {
  const page = await mangoTab(await siteOf(APP));
  const watching = ($regex) => failureOf((async () => db.watch({ selector: { shop: { $regex } } }, () => {}))());
  expect(await page.evaluate(watching, $regex)).toMatchObject({ error: 'bad_arg' });
});

/** Each is given the selector of one order, and counts its matches. */
const REGEX_USES = {
  find: async (selector) => (await db.find({ selector })).docs.length,
  stream: async (selector) => (await Array.fromAsync(db.stream({ selector }))).length,
  modify: (selector) => db.modify({ selector }, (doc) => ({ ...doc, total: -1 })),
  changes: async (selector) => (await db.changes({ selector })).results.length,
  watch: (selector) => new Promise((resolve) => db.watch({ selector }, ({ docs }) => resolve(docs.length))),
  pipeline: async (selector) => (await db.aggregate([{ $match: selector }])).length,
  search: async (selector) => {
    await db.createIndex({ type: 'text', index: {}, ddoc: 'a', name: 'b' });
    return (await db.search('a/b', { q: '*:*', selector })).hits.length;
  },
  partialIndex: async (selector) => {
    await db.createIndex({ index: { fields: ['total'], partial_filter_selector: selector }, ddoc: 'few' });
    return db.count({ selector: { total: { $gte: 0 } }, use_index: 'few' });
  },
  uniqueIndex: async (selector) => {
    await db.createIndex({
      index: { fields: ['total'], partial_filter_selector: selector },
      ddoc: 'one',
      unique: true,
    });
    return db.count({ selector: { total: { $gte: 0 } }, use_index: 'one' });
  },
};

test.each(Object.keys(REGEX_USES))('the first pattern of a page may be in: %s', async (use) => {
  const page = await mangoTab(await siteOf(APP));
  expect(await page.evaluate(REGEX_USES[use], { _id: { $regex: '^o[3x]$' } })).toBe(1);
});

test('a database of any size is queried with none of the parts', async () => {
  const site = await siteOf(APP);
  const page = await mangoTab(site);
  site.isBroken = true;
  const found = await page.evaluate(async () => {
    await db.update(ordersOf(5000));
    await db.createIndex({ index: { fields: ['shop', 'total'] } });
    const totalsOf = async (selector) =>
      (await db.find({ selector, sort: [{ total: 'desc' }], limit: 3 })).docs.map(({ total }) => total);
    const selectors = [
      { _id: { $gt: '' } },
      { shop: { $in: ['s1', 's2'] } },
      { $or: [{ total: 7 }, { total: { $lt: 2 } }] },
      { shop: { $beginsWith: 's1' } },
    ];
    return Promise.all(selectors.map(totalsOf));
  });
  expect(found).toEqual([
    [4999, 4998, 4997],
    [4997, 4996, 4992],
    [7, 1, 0],
    [4996, 4991, 4986],
  ]);
});

test('a chunk that is not served fails the call that needs it, and nothing else', async () => {
  const site = await siteOf(APP);
  const page = await mangoTab(site);
  site.isBroken = true;
  const failure = await page.evaluate(() => failureOf(db.update([DESIGN, ...ordersOf(1, 10)])));
  expect(failure).toMatchObject({ error: 'load_failed', reason: expect.stringContaining('Serve every chunk') });
  expect(await page.evaluate(() => db.count({ selector: {} }))).toBe(10);
});

// Code loads on demand at five seams, and once a database is open, finding and writing need no network.
import { expect, test } from 'vitest';
import { reload, siteOf } from './site.ts';

const APP = "export { open } from 'mangrove-query'; export * from './pages/orders.js'";

/** Each seam, by a source that only it needs. */
const SEAMS = {
  storage: /src\/store\/records/,
  tabs: /src\/tabs\//,
  search: /node_modules\/.*stemmer/,
  pipelines: /node_modules\/mingo/,
  sandbox: /node_modules\/.*quickjs/,
};
const fetchedSeams = (site) => Object.keys(SEAMS).filter((seam) => site.hasFetched(SEAMS[seam]));

/** Runs in the page: every kind of write, and of read that needs no design document. */
async function findAndWrite() {
  const heard = [];
  db.watch({ selector: { shop: { $regex: '^s[3x]$' } }, limit: 2 }, ({ docs }) => heard.push(docs.length));
  await db.update(ordersOf(3000));
  await db.createIndex({ index: { fields: ['total'], partial_filter_selector: { shop: 's1' } }, unique: true });
  await db.createIndex({ index: { fields: ['shop', 'total'] }, ddoc: 'by', name: 'shop' });
  await db.update([{ _id: 'o0', _deleted: true }], { expect: ordersOf(1) });
  await db.defineView('app/shops', { map: (doc, emit) => emit(doc.shop), reduce: '_count' });
  const selector = { $or: [{ total: 7 }, { total: { $lt: 3 } }] };
  const answers = [
    await db.modify({ selector }, (doc) => ({ ...doc, seen: true })),
    (await db.find({ selector, sort: [{ total: 'desc' }] })).docs.map(({ total }) => total),
    (await Array.fromAsync(db.stream({ selector: { seen: true } }))).length,
    (await db.query('app/shops')).rows[0].value,
    (await db.allDocs({ limit: 1 })).rows.length,
    (await db.changes({ selector })).results.length,
    (await db.follow({ selector }).next()).value.id,
    heard.at(-1),
  ];
  await Promise.all([
    db.explain({ selector }),
    db.info(),
    db.getIndexes(),
    db.deleteIndex({ ddoc: 'by', name: 'shop' }),
  ]);
  return answers;
}
const ANSWERS = [3, [7, 2, 1], 3, 2999, 1, 3, 'o1', 2];

const openIn = (page, options) =>
  page.evaluate(async (options) => void Object.assign(globalThis, { db: await open(options) }), options);

test.each([
  [{}, []],
  [{ path: 'shop' }, ['storage']],
  [{ path: 'shop', shared: true }, ['storage', 'tabs']],
])('open(%j) fetches %j, and then finds and writes offline', async (options, seams) => {
  const site = await siteOf(APP);
  const page = await site.tab();
  await openIn(page, options);
  expect(fetchedSeams(site)).toEqual(seams);
  site.isBroken = true;
  expect(await page.evaluate(findAndWrite)).toEqual(ANSWERS);
});

/** Runs in the page. */
async function design() {
  await db.update([DESIGN]);
  await db.createIndex({ type: 'text', index: { default_analyzer: 'english' }, ddoc: 'words', name: 'all' });
}

/** Runs in the page. */
async function useDesigns() {
  await db.update(ordersOf(10));
  return [
    (await db.query('orders/totals')).rows[0].value,
    (await db.search('words/all', { q: 'shop:s1' })).hits.length,
    await db.count({ selector: { $text: 's1' } }),
  ];
}

test('open fetches what the stored design documents need', async () => {
  const site = await siteOf(APP);
  const page = await site.tab();
  await openIn(page, { path: 'shop' });
  await page.evaluate(design);
  await reload(page);
  await openIn(page, { path: 'shop' });
  site.isBroken = true;
  expect(await page.evaluate(useDesigns)).toEqual([45, 2, 2]);
  expect(fetchedSeams(site)).toEqual(['storage', 'search', 'sandbox']);
});

test('a follower can take over offline', async () => {
  const site = await siteOf(APP);
  const [leader, follower] = [await site.tab(), await site.tab()];
  await openIn(leader, { path: 'shop', shared: true });
  await leader.evaluate(design);
  await openIn(follower, { path: 'shop', shared: true });
  site.isBroken = true;
  await leader.close();
  expect(await follower.evaluate(useDesigns)).toEqual([45, 2, 2]);
});

test('find on an array fetches no part of the engine', async () => {
  const site = await siteOf("export { find } from 'mangrove-query'");
  const page = await site.tab();
  expect(await page.evaluate(() => find([{ n: 1 }, { n: 2 }], { selector: { n: 2 } }).docs)).toEqual([{ n: 2 }]);
  expect([site.hasFetched(/mango\//), site.hasFetched(/src\/engine/), fetchedSeams(site)]).toEqual([true, false, []]);
});

test('a part that cannot be fetched fails the call that needs it, and nothing else', async () => {
  const site = await siteOf(APP);
  const page = await site.tab();
  await openIn(page, {});
  site.isBroken = true;
  const failures = await page.evaluate(async () => [
    await failureOf(db.update([DESIGN, ...ordersOf(1, 5000)])),
    await failureOf(db.createIndex({ type: 'text', index: {} })),
    await failureOf(db.aggregate([{ $count: 'n' }])),
    await failureOf(db.backup('copy')),
  ]);
  expect(failures.map(({ error }) => error)).toEqual(['sandbox_unavailable', ...Array(3).fill('load_failed')]);
  expect(await page.evaluate(findAndWrite)).toEqual(ANSWERS);
});

import { expect, test } from 'vitest';
import { MANIFEST_PREFIX } from '#src/store/index-file.js';
import { reload, siteOf } from './site.ts';

const APP = "export * from './pages/pouchdb.js'; export * from '#src/pouchdb/store/store.js'";

/** Runs in the page: opens the database if need be, and asks each kind of index. */
async function ask() {
  const seen = { indexed: 0, errors: [] };
  globalThis.db ??= new PouchDB('shop');
  db.on('indexing', () => seen.indexed++).on('error', ({ message }) => seen.errors.push(message));
  if ((await db.info()).doc_count === 0) await db.bulkDocs([DESIGN, ...ordersOf(200)]);
  await db.createIndex({ index: { fields: ['total'] } });
  const answers = {
    found: (await db.find({ selector: { total: { $gte: 198 } }, limit: 1000 })).docs.map(({ total }) => total),
    stamps: (await db.query('orders/stamps')).rows,
    total: (await db.query('orders/totals')).rows[0].value,
  };
  return { ...seen, adapter: db.adapter, answers };
}

/** Runs in the page. */
async function countCheckpoints(prefix) {
  const store = new PouchStore(new PouchDB('shop-mrview-mangrove-pouchdb'));
  await store.open();
  const { length } = await store.iterator({ gte: prefix, lt: `${prefix}~` }).nextv(100);
  await store.close();
  return length;
}

/** Three indexes, and the list of ids. */
const saved = (page) => expect.poll(() => page.evaluate(countCheckpoints, MANIFEST_PREFIX)).toBe(4);

test('after a reload with no close, the answers are the same and nothing is mapped twice', async () => {
  const page = await (await siteOf(APP)).tab();
  const first = await page.evaluate(ask);
  expect(first).toMatchObject({ adapter: 'idb', errors: [], answers: { found: [198, 199], total: 19900 } });
  expect(first.indexed).toBeGreaterThan(0);
  await saved(page);

  await reload(page);
  expect(await page.evaluate(ask)).toEqual({ ...first, indexed: 0 });

  await page.evaluate(async () => void (await db.bulkDocs(ordersOf(1, 200))));
  await reload(page);
  const { answers } = await page.evaluate(ask);
  expect(answers).toMatchObject({ found: [198, 199, 200], total: 20100 });
  expect(answers.stamps.slice(0, -1)).toEqual(first.answers.stamps);
});

test('two tabs that write and query at once both stay right, and so does the next visit', async () => {
  const site = await siteOf(APP);
  const tabs = [await site.tab(), await site.tab()];
  for (const tab of tabs) await tab.evaluate(ask);
  const work = async (side) => {
    const errors = [];
    db.on('error', ({ message }) => errors.push(message));
    for (let round = 0; round < 10; round++) {
      await db.bulkDocs(ordersOf(10, 200 + 20 * round + 10 * side));
      await db.remove(await db.get(`o${2 * round + side}`));
      await Promise.all([db.query('orders/totals'), db.find({ selector: { total: 1 } })]);
      // Long enough for checkpoints to fall between the rounds.
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
    return errors;
  };
  expect(await Promise.all(tabs.map((tab, side) => tab.evaluate(work, side)))).toEqual([[], []]);

  const totals = Array.from({ length: 380 }, (_, i) => i + 20);
  const check = async (tab) => {
    const { errors, answers } = await tab.evaluate(ask);
    expect({ errors, ...answers, stamps: answers.stamps.map(({ key }) => key) }).toEqual({
      errors: [],
      found: totals.filter((total) => total >= 198),
      stamps: totals,
      total: totals.reduce((a, b) => a + b),
    });
  };
  for (const tab of tabs) await check(tab);
  for (const tab of tabs) await tab.close();
  await check(await site.tab());
});

test('destroy leaves no IndexedDB database behind, and the name can be used again', async () => {
  const page = await (await siteOf(APP)).tab();
  await page.evaluate(ask);
  await saved(page);
  await page.evaluate(async () => {
    await db.destroy();
    globalThis.db = undefined;
  });
  expect(await page.evaluate(() => indexedDB.databases())).toEqual([]);
  expect(await page.evaluate(ask)).toMatchObject({ errors: [], answers: { total: 19900 } });
});

test("under script-src 'self', Mango works without QuickJS, and a view says what it needs", async () => {
  const site = await siteOf(APP, { csp: "default-src 'none'; script-src 'self'" });
  const [found, failure] = await (await site.tab()).evaluate(async () => {
    const db = new PouchDB('shop');
    await db.bulkDocs([DESIGN, ...ordersOf(10)]);
    await db.createIndex({ index: { fields: ['total'] } });
    const { docs } = await db.find({ selector: { total: { $gt: 8 } }, fields: ['_id'] });
    return [docs, await db.query('orders/totals').catch(({ message }) => message)];
  });
  expect([found, failure]).toEqual([[{ _id: 'o9' }], expect.stringContaining("'wasm-unsafe-eval'")]);
  expect(site.hasFetched(/node_modules\/.*(quickjs|mingo)/)).toBe(false);
});

test("with 'wasm-unsafe-eval' too, views work", async () => {
  const site = await siteOf(APP, { csp: "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'" });
  expect(await (await site.tab()).evaluate(ask)).toMatchObject({ errors: [], answers: { total: 19900 } });
});

import { expect, test } from 'vitest';
import { MANIFEST_PREFIX } from '#src/store/index-file.js';
import { reload, siteOf } from './site.ts';

const APP = "export * from './pages/engine.js'";

/** Runs in the page: opens the database, and asks each kind of index. */
async function openAndAsk() {
  const seen = { mapped: 0, indexed: [], errors: [] };
  globalThis.db = await open({
    path: 'shop',
    onProgress: ({ index }) => seen.indexed.push(index),
    onError: ({ reason }) => seen.errors.push(reason),
  });
  if ((await db.info()).doc_count === 0) await db.update([...ordersOf(200), DESIGN]);
  await db.createIndex({ index: { fields: ['total'] } });
  const map = (doc, emit) => {
    seen.mapped++;
    emit(doc.shop);
  };
  await db.defineView('app/shops', { map, reduce: '_count', version: 1 });
  const answers = {
    found: (await db.find({ selector: { total: { $gte: 198 } } })).docs.map(({ _id }) => _id),
    stamps: (await db.query('orders/stamps')).rows,
    total: (await db.query('orders/totals')).rows[0].value,
    count: (await db.query('app/shops')).rows[0].value,
  };
  return { ...seen, answers };
}

/** Runs in the page. */
function countKeys(prefix) {
  return new Promise((resolve) => {
    indexedDB.open('shop').onsuccess = ({ target: { result: database } }) => {
      const table = database.transaction('mangrove').objectStore('mangrove');
      table.count(IDBKeyRange.bound(prefix, `${prefix}\uffff`)).onsuccess = ({ target }) => resolve(target.result);
      database.close();
    };
  });
}

test('after a reload with no close, the answers are the same and nothing is mapped twice', async () => {
  const page = await (await siteOf(APP)).tab();
  const first = await page.evaluate(openAndAsk);
  expect(first).toMatchObject({
    mapped: 200,
    errors: [],
    answers: { found: ['o198', 'o199'], total: 19900, count: 200 },
  });
  expect(new Set(first.indexed).size).toBe(4);
  await expect.poll(() => page.evaluate(countKeys, MANIFEST_PREFIX)).toBe(5);

  await reload(page);
  expect(await page.evaluate(openAndAsk)).toEqual({ mapped: 0, indexed: [], errors: [], answers: first.answers });

  await page.evaluate(() => db.update([...ordersOf(1, 200), { _id: 'o0', _deleted: true }]));
  await reload(page);
  const third = await page.evaluate(openAndAsk);
  expect(third).toMatchObject({ mapped: 1, errors: [], answers: { total: 20100, count: 200 } });
  expect(third.answers.stamps.slice(0, -1)).toEqual(first.answers.stamps.slice(1));
});

test('a visit that uses only Mango keeps the checkpoints of views', async () => {
  const page = await (await siteOf(APP)).tab();
  const { answers } = await page.evaluate(openAndAsk);
  await page.evaluate(() => db.close());
  await reload(page);
  await page.evaluate(async () => {
    const db = await open({ path: 'shop' });
    await db.find({ selector: { total: 1 } });
    await db.close();
  });
  await reload(page);
  expect(await page.evaluate(openAndAsk)).toEqual({ mapped: 0, indexed: [], errors: [], answers });
});

test('a second tab is refused, harms nothing, and takes over when the first has gone', async () => {
  const site = await siteOf(APP);
  const [first, second] = [await site.tab(), await site.tab()];
  await first.evaluate(openAndAsk);
  const [refusal] = await Promise.all([
    second.evaluate(() => failureOf(open({ path: 'shop' }))),
    first.evaluate(() => db.update(ordersOf(1, 200))),
  ]);
  expect(refusal).toMatchObject({ status: 423, error: 'store_locked' });
  await first.close();
  expect(await second.evaluate(openAndAsk)).toMatchObject({ errors: [], answers: { total: 20100, count: 201 } });
});

test('a reload in the middle of writes loses no acknowledged batch, and leaves no half of one', async () => {
  const page = await (await siteOf(APP)).tab();
  await page.evaluate(openAndAsk);
  const acknowledged = await page.evaluate(async () => {
    let written = 200;
    const write = async () => {
      await db.update(ordersOf(200, written));
      written += 200;
      await db.query('app/shops');
    };
    for (let i = 0; i < 5; i++) await write();
    const keepWriting = () => write().then(keepWriting, () => {});
    keepWriting();
    return written;
  });
  await reload(page);
  const { errors, answers } = await page.evaluate(openAndAsk);
  const { count, total, stamps } = answers;
  expect(count).toBeGreaterThanOrEqual(acknowledged);
  expect([errors, count % 200, stamps.length, total]).toEqual([[], 0, count, (count * (count - 1)) / 2]);
});

import fc from 'fast-check';
import { find, open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { Cache, DIALECTS, run } from '#base/index.js';
import { comparison } from '#mango/clause.js';
import { ColumnCursor } from '#mango/columns/scan.js';
import { parseField } from '#mango/field.js';
import { answerCount, answerFind, NO_LIMIT, parseQuery } from '#mango/index.js';
import { Execution } from '#mango/run/execution.js';
import { orders } from '../../bench/orders.mjs';
import { batchOf, byBytes, doc, selector, sort, write } from './model.ts';
import { mode, PagedDatabase } from './paged.ts';

const TINY = { batch: 4, tableScan: 1, sortedMatches: 100 };
const NEVER = { ...TINY, tableScan: Number.POSITIVE_INFINITY };

const request = fc.record({ selector, sort, skip: fc.nat(1), limit: fc.constantFrom(1, 2, 100) });
const setting = fc.record({
  isCold: fc.boolean(),
  segment: fc.constantFrom(1, 3, 40),
  capacity: fc.constantFrom(0, 6000, 2 ** 24),
  sortedMatches: fc.constantFrom(1, 100),
  dialect: fc.constantFrom(DIALECTS.couchdb, DIALECTS.pouchdb),
});
const history = fc.array(batchOf(write, 8), { minLength: 3, maxLength: 3 });

test('answers are the same with and without columns, under writes, and on older snapshots', async () => {
  let withColumns = 0;
  const requests = fc.array(request, { minLength: 6, maxLength: 6 });
  await fc.assert(
    fc.asyncProperty(setting, batchOf(doc, 20), history, requests, async (setting, docs, batches, asked) => {
      const db = new PagedDatabase(setting).update(docs);
      db.cache = new Cache(setting.capacity);
      const rules = { ...mode, dialect: setting.dialect };

      async function check(snapshot) {
        const [fast, plain] = [{ ...TINY, sortedMatches: setting.sortedMatches }, NEVER].map((thresholds) => ({
          ...snapshot,
          mode: rules,
          thresholds,
        }));
        for (const request of asked) {
          const query = parseQuery(request, rules, NO_LIMIT);
          const [found, expected] = [await answerFind(query, fast), await answerFind(query, plain)];
          expect([found.docs, found.bookmark]).toEqual([expected.docs, expected.bookmark]);
          const next = parseQuery({ ...request, bookmark: found.bookmark }, rules, NO_LIMIT);
          expect((await answerFind(next, fast)).docs).toEqual((await answerFind(next, plain)).docs);
          const all = parseQuery({ selector: request.selector }, rules, NO_LIMIT);
          expect(await answerCount(all, fast)).toBe(await answerCount(all, plain));
        }
        expect(db.cache.bytes).toBeLessThanOrEqual(setting.capacity / 2);
      }
      // The first snapshot is read last, when the columns lack what has been replaced since.
      const first = db.context();
      for (const batch of batches) await check(db.update(batch).context());
      await check(first);
      withColumns += Number(db.cache.bytes > 0);
    }),
  );
  expect(withColumns).toBeGreaterThan(0);
});

test('matches sorted by rank are in the order of ids, under writes, and on older snapshots', async () => {
  const stem = fc.string({ unit: fc.constantFrom(...'aB:', '\u00e9', '\u{1f600}', '\uff5e'), maxLength: 3 });
  const series = fc.record({ stem, length: fc.constantFrom(1, 30, 1500), step: fc.integer({ min: 1, max: 9 }) });
  const field = parseField('n');
  await fc.assert(
    fc.asyncProperty(fc.array(series, { minLength: 3, maxLength: 4 }), fc.nat(10), async (writes, bound) => {
      const db = new PagedDatabase({ segment: 200 });
      const plan = { fields: [field], conditions: [comparison(field, '$lt', bound)] };
      const snapshots = writes.map(({ stem, length, step }) => {
        db.update(Array.from({ length }, (_, i) => ({ _id: `${stem}${i * step}`, n: i % 10 })));
        const docs = [...db.current.values()].map((position) => db.versions[position]);
        const expected = docs.filter(({ n }) => n < bound).map(({ _id }) => _id);
        return { context: db.context(), expected: expected.sort(byBytes) };
      });
      for (const { context, expected } of [...snapshots, snapshots[0]]) {
        const allById = () => run(new ColumnCursor(plan, context.catalog.documents, new Execution(context)).allById());
        for (let i = 0; i < 3; i++) expect((await allById()).map(({ _id }) => _id)).toEqual(expected);
      }
    }),
    { numRuns: 30 },
  );
});

test('a scan that is repeated until its ids are ranked gives the same pages', async () => {
  const docs = orders(5000).sort((a, b) => byBytes(a._id, b._id));
  const db = await open();
  await db.update(docs.toReversed());
  for (let i = 0; i < 60; i++) {
    docs[i * 80] = { ...docs[i * 80], total: i };
    await db.update([docs[i * 80]]);
    const shape = [{}, { fields: ['total'] }, { sort: [{ _id: 'desc' }] }][i % 3];
    const request = { selector: { total: { $lt: 60 } }, skip: i % 2, limit: 1000, ...shape };
    expect((await db.find(request)).docs).toEqual(find(docs, request).docs);
  }
  const { plan } = await db.explain({ selector: { total: { $lt: 60 } }, limit: 1000 });
  expect(plan.tree.inputs[0].detail).toBe('columns total: {"total":{"$lt":60}}, sorted by _id with cached ranks');
});

test('a slow condition gives way in the middle of a segment, and goes on from there', async () => {
  const docs = Array.from({ length: 60 }, (_, i) => ({ _id: `d${i}`, n: i % 3, l: Array(5000).fill(i % 4) }));
  const db = new PagedDatabase({ segment: 40 }).update(docs);
  const selector = { n: { $gt: 0 }, $or: [{ n: 2 }, { l: { $elemMatch: { $eq: 3 } } }] };
  for (let i = 0; i < 2; i++) {
    const count = await answerCount(parseQuery({ selector }, mode, NO_LIMIT), db.context(TINY));
    expect(count).toBe(find(docs, { selector }).docs.length);
  }
});

test('a repeated scan reads only its matches, and after a write one document more', async () => {
  const docs = orders(6000);
  const db = new PagedDatabase({ isCold: true, isCacheFull: false, segment: 500 }).update(docs);
  async function readsOf(answer, request) {
    const before = db.reads.docs;
    await answer(parseQuery(request, mode, NO_LIMIT), db.context());
    return db.reads.docs - before;
  }
  const selector = { status: 'paid', total: { $gt: 500 } };
  expect([await readsOf(answerCount, { selector }), db.cache.bytes]).toEqual([6000, 0]);
  expect(await readsOf(answerCount, { selector })).toBe(6000);
  expect(await readsOf(answerCount, { selector })).toBe(0);
  db.update([{ ...docs[7], total: 501 }]);
  expect(await readsOf(answerCount, { selector })).toBe(1);
  expect(await readsOf(answerFind, { selector, sort: [{ total: 'desc' }], limit: 5 })).toBeLessThan(100);
});

test.each(['own', 'hosted'])('explain shows the columns of %s documents, and is not itself a use', async (kind) => {
  const docs = orders(5000);
  const byId = new Map(docs.map((it) => [it._id, it]));
  const changes = (since) => ({ docs: since ? [] : docs, seq: 1, done: true });
  const db = await open(kind === 'own' ? {} : { source: { changes, fetch: (ids) => ids.map((id) => byId.get(id)) } });
  if (kind === 'own') await db.update(docs);
  const request = { selector: { status: 'paid' }, sort: [{ total: 'desc' }, { _id: 'asc' }], limit: 3 };
  const leafOf = (step) => (step.inputs.length > 0 ? leafOf(step.inputs[0]) : step.detail);
  const source = async () => leafOf((await db.explain(request, { analyze: true })).plan.tree);
  await source();
  expect(await source()).not.toContain('columns');
  const first = await db.find(request);
  expect(await source()).toMatch(/^columns total, status: /);
  expect(await db.find(request)).toEqual(first);
  expect(first.docs).toEqual(find(docs, request).docs);
});

test('columns that do not fit are not preferred to a scan that can stop early', async () => {
  const db = new PagedDatabase({ isCold: true, segment: 500 }).update(orders(20_000));
  db.cache = new Cache(20_000);
  const selector = { total: { $lt: 15 } };
  for (let i = 0; i < 2; i++) await answerCount(parseQuery({ selector }, mode, NO_LIMIT), db.context());
  db.reads.docs = 0;
  expect((await answerFind(parseQuery({ selector }, mode, 25), db.context())).docs).toHaveLength(25);
  expect(db.reads.docs).toBeLessThan(8000);
});

import fc from 'fast-check';
import { find } from 'mangrove-query';
import { expect, test } from 'vitest';
import { run } from '#base/index.js';
import { answerCount, answerFind, answerInBatches, NO_LIMIT, parseQuery } from '#mango/index.js';
import { buildPlan } from '#mango/plan/build.js';
import { choosePath } from '#mango/plan/planner.js';
import { apply, batchOf, byBytes, doc, indexes, scan, selector, sort, write } from './model.ts';
import { mode, PagedDatabase } from './paged.ts';

const queryOf = (request) => parseQuery(request, mode, NO_LIMIT);
const byId = (docs) => docs.toSorted((a, b) => byBytes(a._id, b._id));
const range = (count, make) => Array.from({ length: count }, (_, i) => make(i));

function* featuresOf(plan) {
  yield plan.kind;
  if (new Set(plan.scan?.ranges?.map(({ shape }) => shape)).size > 1) yield 'several shapes';
  for (const [name, value] of Object.entries(plan)) if (typeof value === 'boolean') yield `${name}: ${value}`;
  for (const input of plan.inputs ?? (plan.input ? [plan.input] : [])) yield* featuresOf(input);
}

test('every plan, forced in turn, gives what a scan gives: whole, page by page and counted', async () => {
  const seen = new Set();
  const setting = fc.record({
    docs: batchOf(doc, 20),
    writes: batchOf(write, 3),
    definitions: indexes,
    isCold: fc.boolean(),
    batchSize: fc.integer({ min: 1, max: 6 }),
    fields: fc.constantFrom(undefined, ['_id'], ['_id', 'a'], ['b', '_id', 'a.x']),
    limit: fc.integer({ min: 1, max: 4 }),
  });
  const requests = fc.array(fc.record({ selector, sort, couch_rules: fc.constantFrom(false, false, false, true) }), {
    minLength: 10,
    maxLength: 10,
  });
  await fc.assert(
    fc.asyncProperty(setting, requests, async ({ docs, writes, fields, limit, ...options }, asked) => {
      const db = new PagedDatabase(options).update([...docs, ...writes]);
      const context = db.context({ batch: 5, tableScan: 4, sortedMatches: 8 });
      const model = new Map();
      apply(model, [...docs, ...writes]);

      const shape = ({ scans }) => scans.map(({ index }) => index.layout.definition?.name).join();
      const weigh = (query) => run(choosePath(query, context, 'find', true));
      async function forced(wanted, request) {
        const query = queryOf({ ...request, fields });
        const choice = await weigh(query);
        const candidates = choice.candidates.filter(({ path }) => shape(path) === shape(wanted));
        for (const it of featuresOf(await run(buildPlan(candidates[0].path, query, context)))) seen.add(it);
        return answerFind(query, context, { ...choice, candidates });
      }

      for (const request of asked) {
        const expected = find(scan(model, request), { selector: {}, fields }).docs;
        const inOrder = request.sort.length > 0 ? (docs) => docs : byId;
        expect(await answerCount(queryOf(request), context)).toBe(expected.length);
        for (const purpose of ['find', 'scan']) {
          const streamed = [];
          for await (const docs of answerInBatches(queryOf({ ...request, fields }), context, purpose)) {
            streamed.push(...docs);
          }
          expect(inOrder(streamed)).toEqual(inOrder(expected));
        }
        for (const { path } of (await weigh(queryOf({ ...request, fields }))).candidates) {
          const { docs: whole } = await forced(path, request);
          expect(inOrder(whole)).toEqual(inOrder(expected));
          expect((await forced(path, { ...request, skip: 2, limit })).docs).toEqual(whole.slice(2, 2 + limit));
          for (let from = 0, bookmark = null; from <= whole.length; from += limit) {
            const page = await forced(path, { ...request, limit, bookmark });
            expect(page.docs).toEqual(whole.slice(from, from + limit));
            bookmark = page.bookmark;
          }
        }
      }
      expect(db.reads.held).toBe(0);
      expect(db.reads.mostAtOnce).toBeLessThanOrEqual(options.batchSize);
    }),
  );
  expect([...seen]).toEqual(
    expect.arrayContaining([
      ...[
        'indexScan',
        'tableScan',
        'columnScan',
        'merge',
        'union',
        'fetch',
        'filter',
        'sort',
        'tail',
        'several shapes',
      ],
      ...['isCovering: true', 'isIncremental: true', 'keepsDocuments: false'],
    ]),
  );
});

const numbered = range(3000, (n) => ({ _id: `d${n}`, n }));
const definitions = [{ index: { fields: ['n'] } }];

test('a long $in on a cold index makes steady progress, and holds few pages', async () => {
  const db = new PagedDatabase({ isCold: true, definitions }).update(numbered);
  const query = queryOf({ selector: { n: { $in: range(1000, (i) => 3 * i) } } });
  expect((await answerFind(query, db.context())).docs).toHaveLength(1000);
  expect(db.reads.faults).toBeLessThan(3100);
  expect(db.reads.mostHeld).toBeLessThan(3);
});

test.each([
  [{ selector: { n: { $lt: 9 } } }],
  [{ selector: { n: { $lt: 9 }, _id: { $gt: null } }, sort: ['_id'] }],
  [{ selector: {}, sort: ['n'], limit: 9 }],
])('a query that an index answers does not read the id order: %j', async (request) => {
  const db = new PagedDatabase({ definitions }).update([...numbered, { _id: 'none' }]);
  expect((await answerFind(queryOf(request), db.context())).docs).toHaveLength(9);
  expect(db.reads.ids).toBe(0);
});

test('other ids in front do not make a query with many matches read every document', async () => {
  const others = range(1700, (i) => ({ _id: `customer:${i}`, type: 'customer' }));
  const orders = range(50_000, (i) => ({ _id: `order:${i}`, type: 'order' }));
  const db = new PagedDatabase({ segment: 1024 }).update([...others, ...orders]);
  const { docs } = await answerFind(queryOf({ selector: { type: 'order' }, limit: 25 }), db.context());
  expect(docs).toEqual(byId(orders).slice(0, 25));
  expect(db.reads.docs).toBeLessThan(3000);
});

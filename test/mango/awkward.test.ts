// Inputs that once gave a wrong answer, or took far too long.
import fc from 'fast-check';
import { collate, find, open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { answerCount, NO_LIMIT, parseQuery } from '#mango/index.js';
import { ids } from './model.ts';
import { mode, PagedDatabase } from './paged.ts';

const range = (count, make) => Array.from({ length: count }, (_, i) => make(i));

test('a BigInt in a plain array is its exact number', () => {
  const big = 2n ** 53n + 1n;
  const docs = [10n, big, 2n, 5, 2 ** 53, [2n, 3], null].map((v, i) => ({ _id: i, v }));
  const matching = (v) => ids(find(docs, { selector: { v } }).docs);
  expect([10, 2 ** 53, null, { $in: [2, 5] }, { $all: [2] }].map(matching)).toEqual([[0], [4], [6], [2, 3, 5], [5]]);
  expect([{ $gt: 6, $type: 'number' }, { $mod: [2, 1] }].map(matching)).toEqual([
    [0, 1, 4],
    [1, 3],
  ]);
  expect(ids(find(docs, { selector: {}, sort: ['v'] }).docs)).toEqual([6, 2, 3, 0, 4, 1, 5]);
  expect([collate(2n, 2), collate([big], [2 ** 53])]).toEqual([0, 1]);
});

test('$all of any length holds when each member is an element, spelt the same', () => {
  const value = fc.constantFrom(0, 1, '1', null, '\u00e9', 'e\u0301', [0], { a: 0, b: 1 }, { b: 1, a: 0 });
  const list = (minLength) => fc.array(value, { minLength, maxLength: 30, size: 'max' });
  fc.assert(
    fc.property(list(0), list(2), (l, $all) => {
      const texts = l.map((it) => JSON.stringify(it));
      const expected = $all.every((it) => texts.includes(JSON.stringify(it)));
      expect(find([{ l }], { selector: { l: { $all } } }).docs).toHaveLength(Number(expected));
    }),
  );
});

test('strings too long to hash are indexed, and found by $in', async () => {
  const keys = range(40, (i) => `${'x'.repeat(17_000)}${100 + (i % 20)}`);
  const db = await open();
  await db.update(keys.map((k, i) => ({ _id: `d${10 + i}`, k })));
  const request = { selector: { k: { $in: [keys[3], keys[1], 'x'] } }, sort: ['k'] };
  expect(ids((await db.find(request)).docs)).toEqual(['d11', 'd31', 'd13', 'd33']);
  await db.createIndex({ index: { fields: ['k'] } });
  expect(ids((await db.find(request)).docs)).toEqual(['d11', 'd31', 'd13', 'd33']);
});

test.each([
  ['a backtracking $regex', { t: { $regex: '(\\w+).*\\1.*[!?]' } }],
  ['a huge $or', { $or: [{ t: 0 }, ...range(30_000, (i) => ({ [`f${i}`]: i }))] }],
])('%s gives way before it has tested a batch of documents, and then stops', async (_, selector) => {
  let tested = 0;
  const docOf = (i) => ({
    _id: `d${i}`,
    get t() {
      tested++;
      return 'lorem ipsum dolor sit amet '.repeat(15);
    },
  });
  const stop = new AbortController();
  const context = { ...new PagedDatabase().update(range(1000, docOf)).context(), signal: stop.signal };
  setImmediate(() => stop.abort());
  await expect(answerCount(parseQuery({ selector }, mode, NO_LIMIT), context)).rejects.toMatchObject({
    error: 'aborted',
  });
  expect(tested).toBeLessThan(500);
});

test.each([false, true])('an index that ends in _rev serves a sort, with strict: %s', async (strict) => {
  const db = await open({ strict });
  await db.update([
    { _id: 'a', name: 'z', _rev: '1-a' },
    { _id: 'b', name: 'y' },
    { _id: 'c', name: 'x', _rev: '1-c' },
  ]);
  await db.createIndex({ index: { fields: ['name', '_rev'] }, name: 'both' });
  const request = { selector: { name: { $gt: 'a' } }, sort: ['name'], limit: 2 };
  const { docs, bookmark, warning } = await db.find(request);
  expect([ids(docs), warning, (await db.explain(request)).index.name]).toEqual([['c', 'b'], undefined, 'both']);
  expect(ids((await db.find({ ...request, bookmark })).docs)).toEqual(['a']);
});

test('documents that a host moves during a fetch are given once, in their new places', async () => {
  const moves = fc.array(fc.record({ fetch: fc.nat(2), doc: fc.nat(11), n: fc.nat(5) }), { maxLength: 5 });
  const sorts = fc.constantFrom(['n'], [{ n: 'desc' }], ['n', { m: 'desc' }]);
  const selectors = fc.constantFrom({ n: { $gte: 0 } }, { n: { $gte: 0 }, m: { $ne: 1 } }, { g: { $in: [0, 1] } });
  await fc.assert(
    fc.asyncProperty(moves, sorts, selectors, fc.constantFrom(3, 100), async (moves, sort, selector, limit) => {
      const table = range(12, (i) => ({ _id: `d${i}`, n: i % 5, m: i % 3, g: i % 2 }));
      let fetches = Number.NaN;
      const fetch = (wanted) => {
        for (const { fetch, doc, n } of moves) if (fetch === fetches) table[doc] = { ...table[doc], n };
        fetches++;
        return table.filter(({ _id }) => wanted.includes(_id));
      };
      const db = await open({
        source: { changes: (since) => ({ docs: since ? [] : table, seq: 1, done: true }), fetch },
      });
      for (const fields of [['n'], ['g', 'n']]) await db.createIndex({ index: { fields } });
      const matching = ids(find(table, { selector }).docs);
      fetches = 0;
      const { docs } = await db.find({ selector, sort, limit });
      const last = Object.values(sort.at(-1))[0] === 'desc' ? 'desc' : 'asc';
      expect(docs).toEqual(find(docs, { selector, sort: [...sort, { _id: last }] }).docs);
      expect(new Set(ids(docs)).size).toBe(Math.min(limit, matching.length));
      expect(docs).toHaveLength(Math.min(limit, matching.length));
    }),
    { numRuns: 3 * fc.readConfigureGlobal().numRuns },
  );
});

import fc from 'fast-check';
import { compile, find, open, QueryError } from 'mangrove-query';
import { beforeAll, describe, expect, test } from 'vitest';
import { OPERATORS } from '#mango/selector.js';

const db = await open();
beforeAll(async () => {
  await db.update([
    { _id: 'a', a: 1, b: ['x'] },
    { _id: 'b', a: 'x', b: { a: null } },
  ]);
  for (const fields of [['a'], ['b[]'], ['a', 'b']]) await db.createIndex({ index: { fields } });
});

async function answersOrRefuses(call) {
  try {
    await call();
  } catch (error) {
    if (!(error instanceof QueryError) || error.status >= 500) throw error;
  }
}

/** Arbitrary JSON, often with keys and strings that mean something. */
function jsonWith(words) {
  const word = fc.oneof({ arbitrary: fc.constantFrom(...words, 'a', 'b', '_id', '__proto__'), weight: 6 }, fc.string());
  return fc.letrec((tie) => ({
    json: fc.oneof(
      { maxDepth: 4 },
      word,
      fc.nat(3),
      fc.jsonValue({ maxDepth: 1 }),
      fc.array(tie('json'), { maxLength: 3 }),
      { arbitrary: fc.dictionary(word, tie('json'), { maxKeys: 2 }), weight: 4 },
    ),
  })).json;
}

describe('arbitrary input gets an answer or a QueryError', () => {
  const runs = { numRuns: 10 * fc.readConfigureGlobal().numRuns };
  const selector = jsonWith(OPERATORS);
  const anything = jsonWith(['asc', 'desc', 'b[]', 'a.b', 'ok', 'selector']);

  test('as a find request', () => {
    const option = fc.constantFrom('sort', 'fields', 'skip', 'limit', 'bookmark', 'use_index', 'stale', 'r', 'update');
    const request = fc.oneof(
      anything,
      fc.record({ selector }),
      fc.dictionary(option, anything, { maxKeys: 2 }).map((it) => ({ selector: {}, ...it })),
    );
    const calls = [
      (it) => db.find(it),
      (it) => db.explain(it),
      (it) => db.count(it),
      (it) => find([{ a: 1 }], it),
      (it) => db.stream(it).next(),
      (it) => db.watch(it, () => {})(),
    ];
    return fc.assert(
      fc.asyncProperty(request, async (it) => {
        for (const call of calls) await answersOrRefuses(() => call(it));
      }),
      runs,
    );
  });

  test('as a bookmark', () => {
    const encoded = fc
      .oneof(anything, fc.tuple(fc.string(), fc.tuple(fc.constantFrom('a', 'b', ''), anything)))
      .map((it) => Buffer.from(JSON.stringify(it)).toString('base64url'));
    return fc.assert(
      fc.asyncProperty(fc.oneof(fc.string({ unit: 'binary' }), encoded), fc.constantFrom([], ['a']), (bookmark, sort) =>
        answersOrRefuses(() => db.find({ selector: { a: { $gt: null } }, sort, bookmark })),
      ),
      runs,
    );
  });

  test('as an index request, or an index’s design document', () => {
    const index = fc.oneof(
      anything,
      fc.record(
        { fields: fc.array(anything, { maxLength: 2 }), partial_filter_selector: selector },
        { requiredKeys: ['fields'] },
      ),
    );
    return fc.assert(
      fc.asyncProperty(index, anything, async (index, other) => {
        const own = await open({ onError() {} });
        await own.update([{ _id: 'a', a: 1, b: [1] }]);
        await answersOrRefuses(() => own.createIndex({ index }));
        await answersOrRefuses(() => own.createIndex(other));
        await answersOrRefuses(() => own.deleteIndex(other));
        const writing = own.update([{ _id: '_design/x', language: 'query', views: { x: { map: index } } }]);
        // As in CouchDB, the map of a Mango index must be an object, but any object is stored.
        if (typeof index === 'object' && index !== null && !Array.isArray(index)) await writing;
        else await expect(writing).rejects.toMatchObject({ status: 400, error: 'invalid_design_doc' });
        await answersOrRefuses(() => own.update([{ _id: '_design/y', language: 'query', views: { y: other } }]));
        expect(await own.count({ selector: { a: 1, b: { $in: [1] } } })).toBe(1);
      }),
    );
  });

  test('as a pipeline', () => {
    const stages = [
      '$match',
      '$group',
      '$sort',
      '$unwind',
      '$lookup',
      '$project',
      '$set',
      '$limit',
      '$sum',
      '$a',
      'from',
    ];
    return fc.assert(
      fc.asyncProperty(fc.oneof(anything, fc.array(jsonWith(stages), { maxLength: 2 })), (it) =>
        answersOrRefuses(() => db.aggregate(it)),
      ),
    );
  });
});

describe('a selector is refused, naming the cause', () => {
  const nest = (depth, wrap) => Array.from({ length: depth }).reduce(wrap, { a: 1 });
  const cycle = { a: {} };
  cycle.a.b = cycle;

  test.each([
    ['deep in $not', nest(100_000, (inner) => ({ $not: inner })), /selectorDepth/],
    ['deep in fields', nest(100_000, (inner) => ({ a: inner })), /selectorDepth/],
    ['deep in $or', nest(100_000, (inner) => ({ $or: [inner] })), /selectorDepth/],
    ['deep in $elemMatch', { a: nest(100_000, (inner) => ({ $elemMatch: inner })) }, /selectorDepth/],
    ['deep in an operand', { a: nest(100_000, (inner) => [inner]) }, /selectorDepth/],
    ['a cycle', cycle, /selectorDepth/],
    ['too large', { a: { $in: Array(1_000_001).fill(0) } }, /selectorSize/],
    ['undefined', { owner: undefined }, /"owner" holds undefined/],
    ['Infinity', { n: { $lt: Number.POSITIVE_INFINITY } }, /holds Infinity/],
    ['NaN', { n: { $gt: Number.NaN } }, /holds NaN/],
    ['a BigInt', { n: 1n }, /bigint/],
    ['a RegExp', { s: /a/ }, /Use \$regex/],
    ['a zero divisor', { n: { $mod: [0, 1] } }, /not 0/],
    ['$text', { $text: 'a' }, /not supported/],
  ])('%s', (_, selector, reason) => {
    expect(() => compile(selector)).toThrow(
      expect.objectContaining({ status: 400, reason: expect.stringMatching(reason) }),
    );
  });

  test('by the limits given to open', async () => {
    const tight = await open({ limits: { selectorSize: 5, selectorDepth: 2 } });
    await expect(tight.find({ selector: { a: { $gt: 1 } } })).resolves.toBeDefined();
    await expect(tight.find({ selector: { a: { b: { $gt: 1 } } } })).rejects.toThrow(/selectorDepth \(2\)/);
    await expect(tight.find({ selector: { a: 1, b: 1, c: 1, d: 1, e: 1 } })).rejects.toThrow(/selectorSize \(5\)/);
  });
});

test('a sort by very many fields is refused', async () => {
  const sort = Array.from({ length: 100_000 }, (_, i) => `f${i}`);
  await expect(db.find({ selector: {}, sort })).rejects.toThrow(/at most 100/);
});

test('a bookmark from another sort is refused', async () => {
  const { bookmark } = await db.find({ selector: {}, sort: ['a'], limit: 1 });
  await expect(db.find({ selector: {}, sort: ['b'], bookmark })).rejects.toMatchObject({ error: 'invalid_bookmark' });
});

test('a bad option of open is refused by name', async () => {
  await expect(open({ paht: 'data' })).rejects.toThrow(/no option "paht"/);
  await expect(open({ limits: { sandboxMs: 0 } })).rejects.toThrow(/limits.sandboxMs/);
  await expect(open('data')).rejects.toThrow(/path: "data"/);
});

test.each([
  [{ selector: {}, limt: 1 }, 'Did you mean limit?'],
  [{ selector: {}, partiton: undefined }, 'Did you mean partition?'],
  [{ selecter: {} }, 'Did you mean selector?'],
  [{ selector: {}, partition: undefined }, 'partition is undefined'],
  [{ selector: {}, partition: '' }, 'partition is ""'],
  [{ selector: { a: { $regexp: 'x' } } }, 'Did you mean $regex?'],
  [{ selector: { a: { $ge: 1 } } }, 'Did you mean $gte?'],
])('a slip in %o is refused with its cure', async (request, cure) => {
  await expect(db.find(request)).rejects.toMatchObject({ status: 400, reason: expect.stringContaining(cure) });
});

test('the error for an unknown operator carries it as data', async () => {
  await expect(db.find({ selector: { a: { $like: 'x' } } })).rejects.toMatchObject({ operator: '$like' });
});

test('a watch on a partition hears of an id that goes on with a combining mark', async () => {
  const own = await open({ partitioned: true });
  const heard = [];
  await new Promise((resolve) => own.watch({ partition: 'p', selector: {} }, ({ docs }) => resolve(heard.push(docs))));
  await own.update([{ _id: 'p:\u0301' }, { _id: 'pq:a' }]);
  await own.count({ selector: {} });
  expect(heard.at(-1)).toEqual([{ _id: 'p:\u0301' }]);
  await own.close();
});

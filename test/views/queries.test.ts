import { mapReduce } from 'mangrove-query';
import { describe, expect, test } from 'vitest';
import { database, design, failureOf, keepWarm, keysOf, numbered, valuesOf } from './support.ts';

keepWarm(undefined);

const byN = (doc, emit) => emit(doc.n, doc.n);

test('queries answers several ranges, with the options beside it as defaults', async () => {
  const db = await database(numbered(10));
  const queries = [{ startkey: 8 }, { key: 3 }, { reduce: true, startkey: undefined }];
  const { results } = await db.query({ map: byN, reduce: '_sum' }, { reduce: false, endkey: 8, queries });
  expect(results.map(valuesOf)).toEqual([[8], [3], [36]]);
  const listed = await db.allDocs({ limit: 1, queries: [{}, { descending: true }] });
  expect(listed.results.map(keysOf)).toEqual([['d000000'], ['d000009']]);
});

test('rank needs groups', async () => {
  const view = { map: byN, reduce: '_sum' };
  for (const options of [{ rank: 'desc' }, { rank: 'up', group: true }, { rank_by: 'sum', group: true }]) {
    expect((await failureOf(mapReduce([], view, options))).error).toBe('query_parse_error');
  }
});

test('a trusted function that is not synchronous is refused', async () => {
  for (const view of [{ map: async () => {} }, { map: byN, reduce: function* () {} }]) {
    expect((await failureOf(mapReduce([], view))).reason).toContain('must be a synchronous function');
  }
});

test('a stream reads one snapshot, and stops at its signal', async () => {
  const db = await database(numbered(3000));
  await db.defineView('t/n', { map: byN, reduce: '_count' });
  const seen = [];
  for await (const { doc } of db.stream('t/n', { reduce: false, include_docs: true })) {
    if (seen.push(doc.n) > 1) continue;
    await db.update([{ _id: 'd002999', _deleted: true }]);
    await db.query('t/n');
  }
  expect(seen).toEqual(numbered(3000).map((doc) => doc.n));
  const stop = new AbortController();
  const groups = db.stream('t/n', { group: true, descending: true }, { signal: stop.signal });
  expect((await groups.next()).value).toEqual({ key: 2998, value: 1 });
  stop.abort();
  expect((await failureOf(groups.next())).error).toBe('aborted');
});

test('no caller and no function can corrupt an index', async () => {
  const db = await database(numbered(100));
  const shared = { list: [1] };
  const addIntoFirst = (_keys, [first, ...rest]) => {
    for (const { list } of rest) first.list[0] += list[0];
    return first;
  };
  await db.defineView('t/v', { map: (_doc, emit) => emit([[0]], shared), reduce: addIntoFirst });
  const [group] = (await db.query('t/v', { group_level: 1 })).rows;
  const [row] = (await db.query('t/v', { reduce: false })).rows;
  shared.list.push('not frozen, and not shared');
  for (const list of [group.key[0], group.value.list, row.key[0], row.value.list]) expect(() => list.pop()).toThrow();
  row.key = 'rows are the caller’s own';
  expect(valuesOf(await db.query('t/v'))).toEqual([{ list: [100] }]);
  expect((await db.query('t/v', { reduce: false, limit: 1 })).rows).toEqual([
    { id: 'd000000', key: [[0]], value: { list: [1] } },
  ]);
});

test('keys in options become JSON as emitted ones do', async () => {
  const view = { map: (doc, emit) => emit([doc.at, undefined]) };
  const docs = [{ at: new Date(0) }, { at: new Date(1) }];
  expect((await mapReduce(docs, view, { key: [new Date(1), Number.NaN] })).rows.map((row) => row.id)).toEqual([1]);
  expect((await failureOf(mapReduce(docs, view, { key: 1n }))).error).toBe('query_parse_error');
});

test('the names of design documents and views may hold slashes', async () => {
  const db = await database([
    { _id: 'x' },
    design('a/b', { c: '() => emit(1)' }),
    design('a', { 'd/e': '() => emit(2)' }),
  ]);
  expect([keysOf(await db.query('a/b/c')), keysOf(await db.query('a/d/e'))]).toEqual([[1], [2]]);
});

test.each([
  ['_sum', [1, { a: 1 }], { a: 1 }],
  ['_sum', [{ a: 1 }, { a: 'x' }], 'x'],
  ['_sum', [[1, [2]]], [1, [2]]],
  ['_stats', [1, 'x'], 'x'],
  ['_stats', [[1], [1, 2]], [1, 2]],
])('%s of %j is an error value', async (reduce, values, caused_by) => {
  const { rows } = await mapReduce(values, { map: (value, emit) => emit(0, value), reduce });
  expect(rows[0].value).toMatchObject({ error: 'builtin_reduce_error', caused_by });
});

describe('the pouchdb dialect', () => {
  const dialect = 'pouchdb';

  test('orders strings by code unit', async () => {
    const db = await database([{ _id: 'a' }, { _id: 'B' }], { dialect });
    expect(keysOf(await db.query({ map: '(doc) => emit(doc._id)' }))).toEqual(['B', 'a']);
  });

  test('never rereduces', async () => {
    const db = await database(numbered(500), { dialect });
    for (const reduce of ['(keys) => keys.length', (keys) => keys.length]) {
      expect(valuesOf(await db.query({ map: byN, reduce }))).toEqual([500]);
    }
  });

  test('fails a sum of text', async () => {
    const db = await database([{ _id: 'a', n: 'x' }], { dialect });
    expect(await failureOf(db.query({ map: byN, reduce: '_sum' }))).toMatchObject({
      status: 500,
      error: 'invalid_value',
    });
  });
});

describe.each([
  ['source text', '(doc) => emit(doc.k, doc.v)'],
  ['a function', (doc, emit) => emit(doc.k, doc.v)],
])('mapReduce with %s', (_, map) => {
  const docs = [{ _id: 'z', k: 1 }, { k: 1 }, { _id: 'z', k: 1, v: [] }, { _id: 7, k: 1 }, { _id: '_design/a', k: 0 }];
  const idsOf = async (options) => (await mapReduce(docs, { map }, options)).rows.map((row) => row.id);

  test('leaves no document out, and keeps ties in array order', async () => {
    expect(await idsOf()).toEqual(['_design/a', 'z', 1, 'z', 7]);
    expect(await idsOf({ descending: true, limit: 3 })).toEqual([7, 'z', 1]);
    expect(await idsOf({ startkey: 1, startkey_docid: 1 })).toEqual([1, 'z', 7]);
  });

  test('includes the very documents, unfrozen', async () => {
    const { rows } = await mapReduce(docs, { map }, { key: 1, include_docs: true });
    for (const [i, row] of rows.entries()) expect(row.doc).toBe(docs[i]);
    expect([...docs, docs[2].v].filter(Object.isFrozen)).toEqual([]);
    const linked = await mapReduce(
      [{ v: { _id: 7 } }, { v: { _id: 8 } }, ...docs],
      { map },
      { key: null, include_docs: true },
    );
    expect(linked.rows.map((row) => row.doc)).toEqual([docs[3], null]);
  });

  test('reports a map that throws, and goes on', async () => {
    const errors = [];
    const { rows } = await mapReduce([null, { k: 1 }], { map }, {}, { onError: (error) => errors.push(error) });
    expect(rows).toEqual([{ id: 1, key: 1, value: null }]);
    expect(errors).toMatchObject([{ error: 'map_runtime_error', id: 0, reason: expect.stringContaining('TypeError') }]);
  });

  test('stops at its signal', async () => {
    expect((await failureOf(mapReduce(docs, { map }, {}, { signal: AbortSignal.abort() }))).error).toBe('aborted');
  });
});

import fc from 'fast-check';
import { collate, mapReduce, open, QueryError } from 'mangrove-query';
import { expect, test } from 'vitest';
import { database, design, keepWarm } from './support.ts';

keepWarm(undefined);

const scalar = fc.constantFrom(null, false, 0, 1, 2.5, 'a', 'A', 'b', '\u00e9', 'e\u0301');
const key = fc.oneof(scalar, fc.array(scalar, { maxLength: 3 }));
const write = fc.record({
  _id: fc.nat(60).map((n) => `d${n}`),
  emits: fc.array(fc.tuple(key, fc.integer({ min: -9, max: 9 })), { maxLength: 12 }),
  _deleted: fc.nat(4).map((n) => n === 0),
});
const query = fc.record(
  {
    range: fc.tuple(key, key),
    descending: fc.boolean(),
    inclusive_end: fc.boolean(),
    skip: fc.nat(5),
    limit: fc.nat(40),
    group_level: fc.nat(4),
  },
  { requiredKeys: [] },
);

const total = (values) => values.reduce((a, b) => a + b, 0);
const distinct = (values) => values.filter((value, i) => values.findIndex((other) => !collate(value, other)) === i);
const valuesIn = (rows) => rows.map((row) => row.value);
const joinIds = (keys, values, again) => (again ? values : keys.map(([, id]) => id)).join();

/** Each reducer, and the same as a plain fold of rows in ascending order. */
const FOLDS = [
  ['_count', (rows) => rows.length],
  ['_sum', (rows) => total(valuesIn(rows))],
  ['_first', (rows) => rows[0].value],
  ['_last', (rows) => rows.at(-1).value],
  ['_approx_count_distinct', (rows) => distinct(rows.map((row) => row.key)).length],
  ['_top_3', (rows) => distinct(valuesIn(rows)).sort(collate).reverse().slice(0, 3)],
  ['_bottom_2', (rows) => distinct(valuesIn(rows)).sort(collate).slice(0, 2)],
  [String(joinIds), (rows) => rows.map((row) => row.id).join()],
  [
    '_stats',
    (rows) => {
      const all = valuesIn(rows);
      const sumsqr = total(all.map((n) => n * n));
      return { sum: total(all), count: all.length, min: Math.min(...all), max: Math.max(...all), sumsqr };
    },
  ],
];

function modelRows(docs) {
  const rows = [...docs.values()].flatMap(({ _id, emits }) => emits.map(([key, value]) => ({ id: _id, key, value })));
  return rows.sort((a, b) => collate(a.key, b.key) || Number(a.id > b.id) - Number(a.id < b.id) || a.value - b.value);
}

function optionsOf({ range, ...options }) {
  if (!range) return options;
  const [low, high] = [...range].sort(collate);
  return { ...options, startkey: options.descending ? high : low, endkey: options.descending ? low : high };
}

function modelAnswer(
  all,
  { startkey, endkey, descending, inclusive_end = true, skip = 0, limit = 1e9, ...rest },
  fold,
) {
  const sign = descending ? -1 : 1;
  const isPast = (row) => sign * collate(row.key, endkey) >= (inclusive_end ? 1 : 0);
  const walked = descending ? [...all].reverse() : all;
  const rows = walked.filter(
    (row) => startkey === undefined || (sign * collate(row.key, startkey) >= 0 && !isPast(row)),
  );
  if (!fold) return rows.slice(skip, skip + limit);
  const groups = [];
  for (const row of rows) {
    const key = !rest.group_level ? null : Array.isArray(row.key) ? row.key.slice(0, rest.group_level) : row.key;
    if (groups.length === 0 || collate(groups.at(-1).key, key) !== 0) groups.push({ key, rows: [] });
    groups.at(-1).rows.push(row);
  }
  return groups
    .slice(skip, skip + limit)
    .map(({ key, rows }) => ({ key, value: fold(descending ? rows.reverse() : rows) }));
}

const SOURCE = 'function (doc) { doc.emits.forEach(function (pair) { emit(pair[0], pair[1]); }); }';
const trusted = (doc, emit) => {
  for (const [key, value] of doc.emits) emit(key, value);
};

test('after any writes, a view equals a fresh build and its reductions a plain fold', async () => {
  const step = fc.tuple(fc.array(write, { maxLength: 40, size: 'max' }), query, fc.nat(FOLDS.length - 1));
  const property = fc.asyncProperty(fc.array(step, { minLength: 2, maxLength: 8 }), async (steps) => {
    const db = await open();
    const docs = new Map();
    await db.update([design('v', Object.fromEntries(FOLDS.map(([reduce], i) => [i, { map: SOURCE, reduce }])))]);
    await db.defineView('t/ids', { map: trusted, reduce: joinIds });
    for (const [writes, asked, which] of steps) {
      await db.update(writes);
      for (const doc of writes) doc._deleted ? docs.delete(doc._id) : docs.set(doc._id, doc);
      const rows = modelRows(docs);
      const options = optionsOf(asked);
      const listing = { ...options, group_level: undefined, reduce: false };
      expect((await db.query(`v/${which}`, listing)).rows).toEqual(modelAnswer(rows, listing));
      expect((await db.query('t/ids', { reduce: false })).rows).toEqual(rows);
      expect((await db.query({ map: trusted })).rows).toEqual(rows);
      expect((await db.query('t/ids', options)).rows).toEqual(modelAnswer(rows, options, FOLDS[7][1]));
      for (const [i, [, fold]] of FOLDS.entries()) {
        expect((await db.query(`v/${i}`, options)).rows).toEqual(modelAnswer(rows, options, fold));
      }
    }
    await db.close();
  });
  await fc.assert(property, { numRuns: 25 });
});

test('in a tree of several levels, cached reductions equal a plain fold after every write', async () => {
  const docs = new Map(
    Array.from({ length: 6000 }, (_, i) => [`d${i}`, { _id: `d${i}`, emits: [[[i % 7, i % 500], i % 13]] }]),
  );
  const db = await database([...docs.values()]);
  await db.defineView('t/sum', { map: trusted, reduce: '_sum' });
  await db.defineView('t/js', { map: trusted, reduce: (_keys, values) => total(values) });
  const pair = fc.tuple(fc.nat(7), fc.nat(500));
  const asked = fc.record({ range: fc.tuple(pair, pair), descending: fc.boolean(), group_level: fc.nat(2) });
  const property = fc.asyncProperty(fc.nat(6000), pair, asked, async (n, key, asked) => {
    docs.set(`d${n}`, { _id: `d${n}`, emits: [[key, n]] });
    await db.update([docs.get(`d${n}`)]);
    const expected = modelAnswer(modelRows(docs), optionsOf(asked), FOLDS[1][1]);
    for (const view of ['t/sum', 't/js']) expect((await db.query(view, optionsOf(asked))).rows).toEqual(expected);
  });
  await fc.assert(property, { numRuns: 30 });
});

test('ranked groups are the sorted groups', async () => {
  const options = fc.record({ rank: fc.constantFrom('asc', 'desc'), skip: fc.nat(3), limit: fc.nat(2000) });
  const docs = Array.from({ length: 5000 }, (_, i) => ({ emits: [[i % 2500, (i * 7919) % 101]] }));
  const view = { map: trusted, reduce: '_stats' };
  const { rows } = await mapReduce(docs, view, { group: true });
  const property = fc.asyncProperty(options, async ({ rank, skip, limit }) => {
    const sorted = [...rows].sort((a, b) => (rank === 'asc' ? 1 : -1) * (a.value.max - b.value.max));
    const ranked = await mapReduce(docs, view, { group: true, rank, rank_by: 'max', skip, limit });
    expect(ranked.rows).toEqual(sorted.slice(skip, skip + limit));
  });
  await fc.assert(property, { numRuns: 10 });
});

test('a trusted map emits the JSON that a sandboxed one does', async () => {
  const value = fc.anything({ withDate: true, withBoxedValues: true, withMap: true, withSparseArray: true });
  const property = fc.asyncProperty(value, async (value) => {
    const { rows } = await mapReduce([{}], { map: (_doc, emit) => emit(value, [value]) });
    const [json] = JSON.parse(JSON.stringify([value]));
    expect(JSON.stringify(rows)).toBe(JSON.stringify([{ id: 0, key: json, value: [json] }]));
    expect(rows[0].key).toEqual(json);
  });
  await fc.assert(property, { numRuns: 300 });
});

const answersOrRefuses = (promise) => promise.catch((error) => expect(error).toBeInstanceOf(QueryError));
const someOf = (names, value) => fc.dictionary(fc.constantFrom(...names.split(' ')), value, { maxKeys: 4 });

test('any options give an answer or a QueryError', async () => {
  const db = await database([
    { _id: 'a', emits: [[[1, 2], 3]] },
    design('v', { m: SOURCE, r: { map: SOURCE, reduce: '_sum' } }),
  ]);
  const value = fc.oneof(fc.jsonValue(), fc.boolean(), fc.nat(3), fc.constantFrom('asc', 'ok', 'lazy', 'a', [{}]));
  const named = someOf(
    'key keys startkey endkey startkey_docid endkey_docid inclusive_end descending skip limit include_docs update ' +
      'stale update_seq reduce group group_level rank rank_by queries conflicts __proto__',
    value,
  );
  const options = fc.oneof(fc.jsonValue(), named, fc.record({ queries: fc.array(named, { maxLength: 2 }) }));
  const property = fc.asyncProperty(options, fc.jsonValue(), async (options, view) => {
    for (const name of ['v/m', 'v/r', view]) await answersOrRefuses(db.query(name, options));
    await answersOrRefuses(db.allDocs(options));
    await answersOrRefuses(mapReduce([{ emits: [[1, 2]] }], { map: trusted }, options));
  });
  await fc.assert(property, { numRuns: 1000 });
});

test('any design document gives an answer or a QueryError, whether written or sent by a host', async () => {
  const code = fc.oneof(fc.jsonValue(), fc.constantFrom(SOURCE, '_sum', '_top_2', 'function ('));
  const flags = fc.oneof(fc.jsonValue(), someOf('collation include_design partitioned', fc.jsonValue()));
  const view = fc.oneof(code, fc.record({ map: code, reduce: code, options: flags }, { requiredKeys: ['map'] }));
  const views = fc.oneof(fc.jsonValue(), someOf('v lib __proto__', view));
  const body = fc.oneof(
    fc.record({ views }),
    fc.record({ views, options: flags, language: code }, { requiredKeys: [] }),
  );
  const written = await database([{ _id: 'a', emits: [[1, 2]] }]);
  const feed = [{ _id: 'a', emits: [[1, 2]] }];
  const source = { changes: (since = 0) => ({ docs: feed.slice(since), seq: feed.length, done: true }) };
  const hosted = await database([], { source });
  const property = fc.asyncProperty(body, async (body) => {
    feed.push({ ...body, _id: '_design/x' });
    await answersOrRefuses(written.update([feed.at(-1)]));
    for (const db of [written, hosted]) await answersOrRefuses(db.query('x/v'));
    expect((await hosted.allDocs()).total_rows).toBe(2);
  });
  await fc.assert(property, { numRuns: 300 });
});

import { mapReduce } from 'mangrove-query';
import { describe, expect, test } from 'vitest';
import { knownOptions } from '#mapreduce/index.js';
import { database, design, failureOf, keepWarm, keysOf, numbered, SANDBOXES } from './support.ts';

const view = { map: (doc, emit) => emit(doc.n) };

const SLIPS = [
  [{ startKey: 1 }, 'Did you mean startkey?'],
  [{ includeDocs: true }, 'Did you mean include_docs?'],
  [{ queries: [{ endKey: 1 }] }, 'Did you mean endkey?'],
  [{ key: undefined }, 'key is undefined'],
  [{ keys: undefined }, 'keys is undefined'],
  [{ partition: undefined }, 'partition is undefined'],
  [{ queries: [{ key: undefined }] }, 'key is undefined'],
];

test.each(SLIPS)('an option that would be dropped is refused: %o', async (options, hint) => {
  const refusal = { status: 400, error: 'query_parse_error', reason: expect.stringContaining(hint) };
  expect(await failureOf(mapReduce(numbered(3), view, options))).toMatchObject(refusal);
  const answer = await mapReduce(numbered(3), view, knownOptions(options));
  expect(keysOf(answer.results?.[0] ?? answer)).toEqual([0, 1, 2]);
});

test('an undefined bound or limit means none', async () => {
  const options = { startkey: undefined, endkey: undefined, startkey_docid: undefined, limit: undefined };
  expect(keysOf(await mapReduce(numbered(3), view, options))).toEqual([0, 1, 2]);
});

test.each([
  [{ reducer: '_sum' }, 'Did you mean reduce?'],
  [{ options: { includeDesign: true } }, 'Did you mean include_design?'],
  [{ options: { collation: 'ascii' } }, '"raw"'],
  [{ version: {} }, 'a string or a number'],
])("a slip in a view's definition is refused: %j", async (slip, hint) => {
  const db = await database();
  const definition = { ...view, ...slip };
  for (const call of [
    () => db.defineView('a/b', definition),
    () => db.query(definition),
    () => mapReduce([], definition),
  ]) {
    expect((await failureOf(call())).reason).toContain(hint);
  }
});

describe('code that returns before its work is done', () => {
  const refusal = { error: 'invalid_design_doc', reason: expect.stringContaining('must be a synchronous function') };

  describe.each(SANDBOXES)('in %s', (sandbox) => {
    keepWarm(sandbox);

    test.each([
      { map: 'async (doc) => { await 0; emit(doc.n); }' },
      { map: 'async function (doc) { emit(doc.n); }' },
      { map: '(function* (doc) { emit(doc.n); })' },
      { map: '(doc) => emit(doc.n)', reduce: 'async () => 1' },
    ])('is refused when it is written: %j', async (v) => {
      const db = await database([], { sandbox });
      expect(await failureOf(db.update([design('a', { v })]))).toMatchObject(refusal);
    });

    test.each([
      { map: '(doc) => Promise.resolve().then(() => emit(doc.n))' },
      { map: '(doc) => emit(doc.n)', reduce: '() => Promise.resolve(1)' },
    ])('fails its query if only a call shows it: %j', async (v) => {
      expect(await failureOf(mapReduce(numbered(3), v, {}, { sandbox }))).toMatchObject(refusal);
    });
  });

  test('fails its query as a real function too', async () => {
    for (const v of [{ map: () => Promise.resolve() }, { ...view, reduce: () => Promise.resolve(1) }]) {
      expect(await failureOf(mapReduce(numbered(3), v))).toMatchObject(refusal);
    }
  });

  test('is reported if it emits from a callback', async () => {
    const heard = await new Promise((onError) => {
      mapReduce([{}], { map: (_doc, emit) => void setTimeout(emit) }, {}, { onError });
    });
    expect(heard).toMatchObject({
      error: 'map_runtime_error',
      reason: expect.stringContaining('after it had returned'),
    });
  });
});

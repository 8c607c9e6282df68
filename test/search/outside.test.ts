import { open } from 'mangrove-query';
import { createHandler } from 'mangrove-query/http';
import plugin from 'mangrove-query/pouchdb';
import PouchDB from 'pouchdb';
import memory from 'pouchdb-adapter-memory';
import { afterAll, describe, expect, onTestFinished, test } from 'vitest';
import { idsOf } from './support.js';

const DESIGN = {
  _id: '_design/zoo',
  nouveau: {
    x: {
      index: `(doc) => { index('text', 'default', doc.note, { store: true }); index('string', 'kind', doc.kind); index('double', 'age', doc.age); }`,
    },
  },
  indexes: {
    x: {
      analyzer: { name: 'perfield', default: 'english', fields: { kind: 'keyword' } },
      index: `(doc) => { index('default', doc.note, { store: true }); index('kind', doc.kind, { facet: true }); index('age', doc.age, { facet: true }); index('tame', doc.age > 2); }`,
    },
  },
};
const DOCS = [
  { _id: 'a', note: 'the red fox', kind: 'Wild dog', age: 2 },
  { _id: 'b', note: 'red foxes and a red hen', kind: 'Bird', age: 9 },
];

describe('over HTTP', async () => {
  const db = await open();
  await db.update([DESIGN, ...DOCS]);
  afterAll(() => db.close());

  async function ask(path, parameters, method = 'GET') {
    const query = method === 'GET' ? `?${new URLSearchParams(parameters)}` : '';
    const init =
      method === 'GET'
        ? {}
        : { method, body: JSON.stringify(parameters), headers: { 'content-type': 'application/json' } };
    const response = await createHandler(db)(new Request(`http://localhost/${path}${query}`, init));
    return { status: response.status, ...(await response.json()) };
  }

  test("_nouveau has Nouveau's shape", async () => {
    const ranges = { age: [{ label: 'young', min: 0, max: 9, max_inclusive: false }] };
    expect(
      await ask(
        'db/_design/zoo/_nouveau/x',
        { q: 'the OR hen', sort: '-age', limit: 1, counts: ['kind'], ranges },
        'POST',
      ),
    ).toEqual({
      status: 200,
      total_hits: 2,
      total_hits_relation: 'EQUAL_TO',
      bookmark: expect.any(String),
      hits: [
        {
          id: 'b',
          order: [
            { '@type': 'double', value: 9 },
            { '@type': 'string', value: 'b' },
          ],
          fields: { default: DOCS[1].note },
        },
      ],
      counts: { kind: { Bird: 1, 'Wild dog': 1 } },
      ranges: { age: { young: 1 } },
      update_latency: 0,
    });
  });

  test("_search has Clouseau's", async () => {
    const path = 'db/_design/zoo/_search/x';
    const parameters = {
      query: 'fox',
      limit: '1',
      ranges: '{"age":{"young":"[0 TO 9}"}}',
      highlight_fields: '["default"]',
      include_docs: 'true',
    };
    const first = await ask(path, parameters);
    expect(first).toEqual({
      status: 200,
      total_rows: 2,
      bookmark: expect.any(String),
      rows: [
        {
          id: 'a',
          order: [expect.any(Number), 0],
          fields: { default: 'the red fox' },
          doc: DOCS[0],
          highlights: { default: ['the red <em>fox</em>'] },
        },
      ],
      ranges: { age: { young: 1 } },
    });
    const ids = async (more) => (await ask(path, more)).rows.map(({ id }) => id);
    expect(await ids({ ...parameters, bookmark: first.bookmark })).toEqual(['b']);
    expect(await ids({ q: 'kind:"Wild dog" OR tame:true', sort: '"kind<string>"' })).toEqual(['b', 'a']);
    expect(await ids({ q: 'fox', sort: '"<score>"', stale: 'ok' })).toEqual(['b', 'a']);
    expect(await ids({ q: 'age:[3 TO Infinity]' })).toEqual(['b']);
  });

  test.each([
    ['_search/x', {}, 400, 'query_parse_error'],
    ['_search/x', { q: 'a', limit: '201' }, 400, 'query_parse_error'],
    ['_search/x', { q: 'a', drilldown: '["kind","Bird"]' }, 400, 'query_parse_error'],
    ['_search/x', { q: 'a', ranges: '{"age":{"odd":"3 to 4"}}' }, 400, 'bad_request'],
    ['_nouveau/x', { q: '(a' }, 400, 'bad_request'],
    ['_nouveau/x', { q: 'a', sort: 'age' }, 400, 'bad_request'],
    ['_nouveau/y', { q: 'a' }, 404, 'not_found'],
  ])('%s %j is refused', async (path, parameters, status, error) => {
    expect(await ask(`db/_design/zoo/${path}`, parameters)).toMatchObject({ status, error });
  });

  test('each server analyzes in its own way', async () => {
    const request = { analyzer: 'standard', text: 'The Fox' };
    expect((await ask('_nouveau_analyze', request, 'POST')).tokens).toEqual(['the', 'fox']);
    expect((await ask('_search_analyze', request, 'POST')).tokens).toEqual(['fox']);
  });
});

test('the PouchDB plugin searches both kinds of index', async () => {
  const db = new (PouchDB.plugin(memory).plugin(plugin))('search', { adapter: 'memory' });
  onTestFinished(() => db.destroy());
  await db.bulkDocs([DESIGN, ...DOCS]);
  expect(idsOf(await db.search('zoo/x', { q: 'hen' }))).toEqual(['b']);

  const request = { type: 'text', ddoc: 'notes', name: 'words', index: { fields: [{ name: 'note', type: 'string' }] } };
  expect([(await db.createIndex(request)).result, (await db.createIndex(request)).result]).toEqual([
    'created',
    'exists',
  ]);
  expect((await db.getIndexes()).indexes.map(({ type }) => type)).toEqual(['special', 'text']);
  expect((await db.find({ selector: { $text: 'red' } })).docs.map(({ _id }) => _id)).toEqual(['b', 'a']);
  expect((await db.find({ selector: { age: 2 } })).docs).toHaveLength(1);

  const heard = [];
  const stop = db.watch('notes/words', { text: 'fo', include_docs: true }, ({ hits }) =>
    heard.push(hits.map(({ doc }) => doc.age)),
  );
  await expect.poll(() => heard).toEqual([[2, 9]]);
  await db.remove(await db.get('a'));
  await expect.poll(() => heard).toEqual([[2, 9], [9]]);
  stop();
  await db.deleteIndex({ ddoc: 'notes', name: 'words' });
  await expect(db.find({ selector: { $text: 'red' } })).rejects.toMatchObject({ status: 400 });
});

import { open } from 'mangrove-query';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/folder.ts';
import { idsOf } from './support.js';

const BOOKS = [
  {
    _id: 'a',
    title: 'The Red Fox',
    year: 1990,
    tags: ['wild', 'red'],
    body: 'A fox runs through the Wi-Fi <zone> & hides.',
  },
  { _id: 'b', title: 'Red hens', year: 2005, tags: ['farm', 'red'], body: 'Hens fear the fox, the red fox above all.' },
  { _id: 'c', title: 'Dogs', year: -40, tags: ['farm'], body: 'A generous dog is running.' },
];

async function opened(docs, index = undefined, options = {}) {
  const errors = [];
  const db = await open({ onError: (error) => errors.push(error), ...options });
  onTestFinished(() => db.close());
  await db.update(docs);
  if (index) await db.createIndex({ type: 'nouveau', ddoc: 'd', name: 'x', index });
  const ids = async (request) => idsOf(await db.search('d/x', request));
  const found = async (selector, rest = {}) => (await db.find({ selector, ...rest })).docs.map(({ _id }) => _id);
  return { db, errors, ids, found };
}

const failure = (error, reason = '') => ({ error, reason: expect.stringContaining(reason) });

describe('typed text', () => {
  test.each([
    [{ text: 'red fo' }, ['b', 'a']],
    [{ text: 'fo red' }, []],
    [{ text: 'wi-f' }, ['a']],
    [{ text: 'dog OR ("' }, ['c']],
    [{ text: 'runni' }, ['c', 'a']],
    [{ text: 'generou' }, ['c']],
    [{ text: 'the dogs' }, ['c']],
    [{ text: 'dogs the' }, ['c']],
    [{ text: ' ?! ' }, []],
    [{ text: 'hidse fox' }, []],
    [{ text: 'thruogh fox', fuzzy: true }, ['a']],
    [{ text: 'fix hens', fuzzy: true }, []],
    [{ text: 'fox', selector: { year: { $gt: 2000 } } }, ['b']],
    [{ text: 'fox', q: 'year:[* TO 2000]' }, ['a']],
    [{ text: 'fox', fields: ['title'] }, ['a']],
    [{ text: 'fox', fields: { title: 5, body: 1 } }, ['a', 'b']],
    [{ text: 'fox', fields: { title: 0.1, body: 5 } }, ['b', 'a']],
  ])('%j', async (request, expected) => {
    const { ids } = await opened(BOOKS, { default_field: { analyzer: 'english' }, default_analyzer: 'english' });
    expect(await ids(request)).toEqual(expected);
  });

  test('a finished word beats a longer one that starts with it', async () => {
    const { ids } = await opened(
      [
        { _id: '1', text: 'cartoon' },
        { _id: '2', text: 'car' },
      ],
      {},
    );
    expect(await ids({ text: 'car' })).toEqual(['2', '1']);
  });

  test.each([
    ['standard', 'Быстрая лиса', 'ЛИС'],
    ['standard', 'الثعلب السريع', 'السريع'],
    ['standard', '我住在北京市', '北京'],
    ['standard', '東京タワーへ行く', '東京タワ'],
    ['folding', 'Łódź, Straße, ﬁancée', 'lodz strasse fiancee'],
    ['folding', 'كَتَبَ ёлка', 'كتب елка'],
    ['folding', 'Cafe\u0301 ｶﾞｲﾄﾞ', 'café ガイド'],
    ['email', 'Ask ann@example.com today', 'ann@example.com'],
    ['keyword', 'New York', 'New Y'],
  ])('%s finds %s', async (analyzer, text, typed) => {
    const { ids } = await opened(
      [
        { _id: '1', text },
        { _id: '2', text: 'ann 京 カイト' },
      ],
      { default_field: { analyzer } },
    );
    expect(await ids({ text: typed })).toEqual(['1']);
  });
});

describe('highlights', () => {
  const marks = async (body, request) => {
    const { db } = await opened([{ _id: '1', body }], {});
    return (await db.search('d/x', { highlight_fields: ['body'], ...request })).hits[0].highlights.body;
  };

  test('escape the document, and not the tags', async () => {
    const html = await marks(`<img src="x" onerror='fox'> & fox`, {
      q: 'img',
      highlight_pre_tag: '<b class="m">',
      highlight_post_tag: '</b>',
    });
    expect(html).toEqual(['&lt;<b class="m">img</b> src=&quot;x&quot; onerror=&#39;fox&#39;&gt; &amp; fox']);
  });

  test('mark a phrase only where it is whole, and nothing that is excluded', async () => {
    expect(await marks('red hen, red fox', { q: '"red fox" -(hen AND dog)' })).toEqual([
      'red hen, <em>red</em> <em>fox</em>',
    ]);
    expect(await marks('İİ foxes dgo', { q: 'fo* dog~1' })).toEqual(['İİ <em>foxes</em> <em>dgo</em>']);
  });

  test('come in fragments, the one with the most words first', async () => {
    const body = `fox ${'filler '.repeat(30)}red fox ${'filler '.repeat(30)}`;
    expect(await marks(body, { q: 'red fox', highlight_size: 25, highlight_number: 3 })).toEqual([
      'filler <em>red</em> <em>fox</em> filler',
      '<em>fox</em> filler filler filler',
    ]);
  });
});

describe('$text', () => {
  test('is one phrase, beside any other condition', async () => {
    const { db, found } = await opened(BOOKS, {});
    expect(await found({ $text: 'fox' })).toEqual(['b', 'a']);
    expect(await found({ $text: 'fox red' })).toEqual([]);
    expect(await found({ $text: 'wild red' })).toEqual([]);
    expect(await found({ $text: 'fo*' })).toEqual([]);
    expect(await found({ $text: 'fox', tags: { $all: ['wild'] } })).toEqual(['a']);
    expect(await found({ $or: [{ $text: 'hens' }, { year: { $lt: 0 } }] })).toEqual(['b', 'c']);
    expect(
      await found({
        $or: [
          { $text: 'fox', year: 1990 },
          { $text: 'dog', year: 1990 },
        ],
      }),
    ).toEqual(['a']);
    expect(await found({ $text: 'fox' }, { sort: ['year'] })).toEqual(['a', 'b']);
    expect(await found({ $text: 'fox' }, { sort: [{ 'tags.[]:string': 'desc' }] })).toEqual(['a', 'b']);
    expect(await db.count({ selector: { $text: 'farm' } })).toBe(2);
    const { index, query, plan } = await db.explain({ selector: { $text: 'fox' } }, { analyze: true });
    expect([index.name, query, plan.tree.rows]).toEqual(['x', '$default:"fox"', 2]);
  });

  test.each([[undefined], [[{ n: 'desc' }]]])('pages and streams in one order, sorted by %j', async (sort) => {
    const docs = Array.from({ length: 700 }, (_, n) => ({
      _id: `id${n}`,
      n: n % 50,
      text: `fox ${'and '.repeat(n % 7)}`,
    }));
    const { db, found } = await opened(docs, {});
    const selector = { $text: 'fox', n: { $mod: [3, 0] } };
    const whole = await found(selector, { sort, limit: 1000 });
    expect(whole).toHaveLength(docs.filter(({ n }) => n % 3 === 0).length);
    const paged = [];
    for (let page = {}; page.docs?.length !== 0; paged.push(...page.docs.map(({ _id }) => _id))) {
      page = await db.find({ selector, sort, limit: 40, bookmark: page.bookmark });
    }
    const streamed = [];
    for await (const { _id } of db.stream({ selector, sort })) streamed.push(_id);
    expect([paged, streamed]).toEqual([whole, whole]);
    expect(await found(selector, { sort, skip: 30, limit: 5 })).toEqual(whole.slice(30, 35));
  });

  test('in strict mode, a text index serves what no JSON index does, page by page', async () => {
    const { db, found } = await opened(BOOKS, {}, { strict: true });
    const selector = { year: { $gt: 0 } };
    expect((await db.explain({ selector })).index.name).toBe('x');
    const { bookmark } = await db.find({ selector, limit: 1 });
    expect(await found(selector, { bookmark })).toEqual(['b']);
    expect(await found(selector, { sort: [{ year: 'desc' }] })).toEqual(['b', 'a']);
    await expect(found(selector, { sort: ['title'] })).rejects.toMatchObject(
      failure('text_sort_error', 'title:string'),
    );
  });

  test('needs exactly one index', async () => {
    const { db, found } = await opened(BOOKS);
    await expect(found({ $text: 'fox' })).rejects.toMatchObject(failure('no_usable_index', 'createIndex'));
    await db.createIndex({ type: 'text', ddoc: 'new', index: { partial_filter_selector: { year: { $gt: 2000 } } } });
    await expect(found({ $text: 'fox' })).rejects.toMatchObject(failure('no_usable_index', 'use_index'));
    expect(await found({ $text: 'fox' }, { use_index: 'new' })).toEqual(['b']);
    for (const name of ['one', 'two']) await db.createIndex({ type: 'text', ddoc: 'both', name, index: {} });
    await expect(found({ $text: 'fox' })).rejects.toMatchObject(failure('multiple_text_indexes'));
    await db.deleteIndex({ ddoc: 'both', name: 'one' });
    expect(await found({ $text: 'hens' })).toEqual(['b']);
  });

  test.each([
    [{ title: { $text: 'fox' } }, 'bad_field'],
    [{ tags: { $elemMatch: { $text: 'fox' } } }, 'bad_field'],
    [{ $not: { $text: 'fox' } }, 'bad_arg'],
    [{ $text: { $search: 'fox' } }, 'bad_arg'],
  ])('%j is refused', async (selector, error) => {
    await expect((await opened(BOOKS, {})).found(selector)).rejects.toMatchObject({ status: 400, error });
  });
});

test('text and JSON indexes share a design document, and each is listed and deleted alone', async () => {
  const { db, found } = await opened(BOOKS);
  const request = { type: 'text', ddoc: 'd', name: 'x', index: { fields: [{ name: 'title', type: 'string' }] } };
  expect((await db.createIndex(request)).result).toBe('created');
  expect((await db.createIndex(request)).result).toBe('exists');
  await db.createIndex({ ddoc: 'd', name: 'year', index: { fields: ['year'] } });
  const listed = async () => (await db.getIndexes()).indexes.slice(1).map(({ type, def }) => [type, def.fields]);
  expect(await listed()).toEqual([
    ['json', [{ year: 'asc' }]],
    ['text', [{ title: 'string' }]],
  ]);
  await db.deleteIndex({ ddoc: 'd', name: 'year' });
  expect(await found({ $text: 'red fox' })).toEqual(['a']);
  await db.deleteIndex({ ddoc: 'd', name: 'x' });
  await expect(db.get('_design/d')).rejects.toMatchObject({ status: 404 });
  expect((await db.info()).indexes).toEqual([]);
});

describe('index functions', () => {
  const index = `function (doc) {
    if (doc._id === 'c') throw new Error('not this one');
    index('text', 'default', doc.body);
    index('string', 'title', doc.title, { store: true });
    index('double', 'year', doc.year);
    doc.tags.forEach((tag) => index('stored', 'tags', tag));
  }`;

  test('store values, and leave out a document that they fail on', async () => {
    const { db, errors, ids } = await opened([
      ...BOOKS,
      { _id: 'e', body: 'fox', tags: [] },
      { _id: '_design/d', nouveau: { x: { index } } },
    ]);
    const { hits } = await db.search('d/x', { q: 'title:"Red hens"', include_docs: true });
    expect(hits).toMatchObject([{ id: 'b', fields: { title: 'Red hens', tags: ['farm', 'red'] }, doc: BOOKS[1] }]);
    expect(await ids({ q: '*:*', sort: '-year' })).toEqual(['b', 'a']);
    expect(errors.map(({ id, reason }) => [id, reason])).toEqual([
      ['c', expect.stringContaining('not this one')],
      ['e', expect.stringContaining('"title"')],
    ]);
  });

  test('are built again when they change', async () => {
    const { db, ids } = await opened([...BOOKS, { _id: '_design/d', nouveau: { x: { index } } }]);
    expect(await ids({ q: 'run' })).toEqual([]);
    await db.update([{ _id: '_design/d', nouveau: { x: { index, default_analyzer: 'english' } } }]);
    expect(await ids({ q: 'run' })).toEqual(['a']);
  });

  test.each([
    [{ index: 'function (doc) {' }, 'compilation_error'],
    [{ index, default_analyzer: 'klingon' }, 'bad_request'],
    [{ index: 7 }, 'invalid_design_doc'],
  ])('%j fails its own searches alone', async (x, error) => {
    const { db, ids } = await opened([...BOOKS, { _id: '_design/d', nouveau: { x, y: { index } } }]);
    await expect(ids({ q: 'fox' })).rejects.toMatchObject({ error });
    expect(idsOf(await db.search('d/y', { q: 'hens' }))).toEqual(['b']);
  });
});

test('a watched search hears of each change to its hits', async () => {
  const { db } = await opened(BOOKS, {});
  const [searches, finds] = [[], []];
  db.watch('d/x', { text: 'dog' }, (answer) => searches.push(idsOf(answer).join()));
  db.watch({ selector: { $text: 'dog' } }, ({ docs }) => finds.push(docs.map(({ _id }) => _id).join()));
  await expect.poll(() => [searches, finds]).toEqual([['c'], ['c']]);
  await db.update([{ _id: 'e', body: 'dog' }]);
  await db.update([{ _id: 'c', _deleted: true }]);
  expect([searches, finds]).toEqual([
    ['c', 'e,c', 'e'],
    ['c', 'e,c', 'e'],
  ]);
});

test.each([
  [{}, 'query_parse_error', 'needs q'],
  [{ q: 'a', limit: 0 }, 'query_parse_error', 'limit'],
  [{ q: 'a', skip: 1 }, 'bad_request', 'skip'],
  [{ q: 'a', bookmark: 'x' }, 'invalid_bookmark', ''],
  [{ q: 'a', counts: ['year'] }, 'bad_request', 'use ranges'],
  [{ q: 'a', sort: '<distance,lon,lat,1,2,km>' }, 'bad_request', 'distance'],
  [{ q: 'a', selector: { $text: 'a' } }, 'not_supported', '$text'],
  [{ q: `${'('.repeat(5000)}a` }, 'limit_exceeded', 'selectorDepth'],
  [{ q: 'a '.repeat(5000) }, 'limit_exceeded', 'searchClauses'],
  [{ q: `"${'a '.repeat(5000)}"` }, 'limit_exceeded', 'searchClauses'],
  [{ q: `"${'a '.repeat(40)}"~3` }, 'limit_exceeded', 'searchClauses'],
  [{ text: 'a '.repeat(5000) }, 'limit_exceeded', 'searchClauses'],
  [{ q: '/.*x/ '.repeat(100) }, 'limit_exceeded', 'searchTerms'],
])('bad search %#', async (request, error, reason) => {
  const { ids } = await opened(BOOKS, {}, { limits: { searchTerms: 1000 } });
  await expect(ids(request)).rejects.toMatchObject({ status: 400, ...failure(error, reason) });
});

test('a missing index or analyzer is refused by name', async () => {
  const { db, ids } = await opened(BOOKS);
  await expect(ids({ q: 'a' })).rejects.toMatchObject({ status: 404, ...failure('not_found', 'd/x') });
  await expect(db.createIndex({ type: 'text', index: { default_analyzer: 'klingon' } })).rejects.toMatchObject(
    failure('bad_request', 'klingon'),
  );
  expect((await db.getIndexes()).total_rows).toBe(1);
});

test('a stored index opens without being built again, and catches up', async () => {
  const path = tempFolder();
  const first = await open({ path });
  await first.update(BOOKS);
  await first.createIndex({ type: 'text', ddoc: 'd', name: 'x', index: {} });
  await first.search('d/x', { q: 'year:1990' });
  await first.update([
    { _id: 'a', _deleted: true },
    { _id: 'e', body: 'fox', year: 1990 },
  ]);
  await first.close();
  const totals = [];
  const second = await open({ path, onProgress: ({ total }) => totals.push(total) });
  expect(idsOf(await second.search('d/x', { q: 'fox AND year:1990' }))).toEqual(['e']);
  expect(Math.max(...totals)).toBeLessThan(3);
  await second.close();
});

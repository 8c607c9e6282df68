import fc from 'fast-check';
import { open } from 'mangrove-query';
import { connect } from 'mangrove-query/couchdb';
import { expect, onTestFinished, test } from 'vitest';
import { design, orders } from '../../bench/orders.mjs';
import { direct, idsOf, newUrl } from './databases.ts';
import { collect, documents, expectSameAnswer, INDEXES, request, withoutRev } from './questions.ts';

/** The same documents and indexes, on the server and in the engine. */
async function pair(docs, indexes = [], options = {}) {
  const url = newUrl();
  const both = [await connect(url, { create: true, ...options }), await open()];
  for (const db of both) {
    onTestFinished(() => db.close());
    await db.update(docs);
    for (const index of indexes) await db.createIndex(index);
  }
  return { url, remote: both[0], local: both[1], couch: direct(url) };
}

const on = (...fields) => ({ index: { fields } });
const numbered = (count) => Array.from({ length: count }, (_, i) => ({ _id: `d${1000 + i}`, kind: 'x', n: i >> 2 }));

test.each([
  ['no index', []],
  ['indexes', INDEXES],
  ['indexes with _id', [on('a', '_id'), on('_id'), on('b', 'a'), on('c[]')]],
])("any question gets the engine's answer, with %s", async (_, indexes) => {
  const { remote, local } = await pair(documents(70), indexes);
  let found = 0;
  const property = fc.asyncProperty(request, fc.constantFrom(9, 30, 100), async (question, limit) => {
    found += await expectSameAnswer(remote, local, question, limit);
  });
  await fc.assert(property, { numRuns: Number(process.env.RUNS ?? 120), endOnFailure: true });
  expect(found).toBeGreaterThan(500);
});

test('lists, alternatives and prefixes read only their ranges', async () => {
  const docs = orders(2000);
  const { remote, local } = await pair(docs, [on('customerId'), on('status', 'total'), on('customer.name')]);
  for (const question of [
    { selector: { customerId: { $in: ['c1', 'c2', 'c3', 'c4', 'c5'] } } },
    { selector: { $or: [{ customerId: 'c1' }, { status: 'paid', total: { $gt: 900 } }] } },
    { selector: { status: { $in: ['new', 'paid'] }, total: { $lt: 100 } }, sort: [{ total: 'desc' }] },
    { selector: { _id: { $in: [docs[0]._id, docs[9]._id, 'absent'] } } },
    { selector: { _id: { $beginsWith: 'order:a' } } },
    { selector: { 'customer.name': { $beginsWith: 'Mar' } } },
  ]) {
    const size = await expectSameAnswer(remote, local, question, 20);
    const { execution_stats } = await remote.find({ ...question, limit: 2000, execution_stats: true });
    expect(size).toBeGreaterThan(0);
    expect(execution_stats.total_docs_examined).toBeLessThanOrEqual(2 * size);
  }
});

test.each([
  ['equal keys', { selector: { kind: 'x' } }],
  ['a sorted range', { selector: { n: { $gte: 0 } }, sort: [{ n: 'desc' }] }],
  ['no index', { selector: { other: { $exists: false } } }],
])('no match is lost when the bookmarked document goes between pages: %s', async (_, question) => {
  const { remote, local } = await pair(numbered(30), [on('kind'), on('n')]);
  const expected = idsOf(await local.find({ ...question, limit: 99 }));
  const seen = [];
  for (let page = await remote.find({ ...question, limit: 4 }); page.docs.length > 0; ) {
    seen.push(...idsOf(page));
    const last = page.docs.at(-1);
    const changes = [
      { _id: last._id, _deleted: true },
      { _id: last._id, other: 1 },
      { ...last, touched: true },
    ];
    await remote.update([changes[(seen.length >> 2) % 3]]);
    page = await remote.find({ ...question, limit: 4, bookmark: page.bookmark });
  }
  expect(seen).toEqual(expected);
});

test('a bookmark outlasts a change of indexes', async () => {
  const { remote } = await pair(numbered(12).map((doc, i) => ({ ...doc, m: -i })));
  const questions = [{ selector: { m: { $lte: 0 } } }, { selector: { kind: 'x' }, sort: [{ n: 'desc' }] }];
  const whole = await Promise.all(questions.map(async (question) => idsOf(await remote.find(question))));
  const first = await Promise.all(questions.map((question) => remote.find({ ...question, limit: 5 })));
  await remote.createIndex(on('m'));
  await remote.createIndex(on('kind', 'n'));
  for (const [i, question] of questions.entries()) {
    expect(idsOf(await remote.find({ ...question, bookmark: first[i].bookmark }))).toEqual(whole[i].slice(5));
  }
});

test('what runs in the client equals the engine, and stops at maxRows', async () => {
  const { url, remote, local } = await pair([design, ...orders(1500)], [on('total'), on('status', 'total')]);
  const bounded = await connect(url, { maxRows: 100 });
  const pipeline = [{ $match: { status: 'paid' } }, { $group: { _id: '$customer.country', n: { $sum: 1 } } }];
  const ranking = { group_level: 3, rank: 'desc', rank_by: 'count', skip: 1, limit: 5 };
  for (const ask of [
    (db) => db.find({ selector: {}, sort: [{ customerId: 'desc' }, 'placedAt'], skip: 3 }).then(idsOf),
    (db) => db.count({ selector: { type: 'order' } }),
    (db) => db.aggregate([...pipeline, { $sort: { _id: 1 } }]),
    async (db) => (await db.query('sales/byDay', ranking)).rows.map(({ key, value }) => [key, value.count]),
  ]) {
    expect(await ask(remote)).toEqual(await ask(local));
    await expect(ask(bounded)).rejects.toMatchObject({
      error: 'limit_exceeded',
      reason: expect.stringContaining('maxRows (100)'),
    });
  }
  // These cost the client nothing, or nothing that lasts.
  for (const ask of [
    (db) => db.count({ selector: {} }),
    (db) => db.count({ selector: { status: 'paid', total: { $gt: 10, $lt: 990 } }, skip: 2 }),
    (db) => db.find({ selector: {}, sort: [{ total: 'desc' }, 'status'], limit: 5 }).then(idsOf),
    async (db) => (await collect(db.stream({ selector: {}, sort: ['total'] }))).map(withoutRev),
    (db) => collect(db.stream('sales/byDay', { reduce: false, skip: 7 })),
    (db) => db.query('sales/byDay', { reduce: false, queries: [{ limit: 2 }, { startkey: ['DE'], limit: 3 }] }),
  ]) {
    expect(await ask(bounded)).toEqual(await ask(local));
  }
});

test('a stream can be left or aborted, and its errors reach the reader', async () => {
  const { remote } = await pair([design, ...orders(300)]);
  for await (const _ of remote.stream('sales/byDay', { reduce: false })) break;
  for (const start of [
    (call) => remote.stream('sales/byDay', { reduce: false }, call),
    (call) => remote.stream({ selector: {} }, call),
  ]) {
    const stop = new AbortController();
    const stream = start({ signal: stop.signal });
    await stream.next();
    stop.abort();
    await expect(stream.next()).rejects.toMatchObject({ error: 'aborted' });
  }
  await expect(collect(remote.stream('sales/absent'))).rejects.toMatchObject({ status: 404 });
});

test('update handles revisions and races, and names what the server refuses', async () => {
  const guard = { _id: '_design/guard', validate_doc_update: 'function (d) { if (d.bad) throw { forbidden: "no"}; }' };
  const { url, remote } = await pair([guard, { _id: 'a', n: 1 }, { _id: '..' }, { _id: '_local/x', n: 1 }]);
  await remote.update([
    { _id: 'a', n: 2 },
    { _id: '_local/x', n: 2 },
    { _id: 'no', _deleted: true },
  ]);
  expect([await remote.get('a'), await remote.get('_local/x'), await remote.get('..')]).toMatchObject([
    { n: 2 },
    { n: 2 },
    { _id: '..' },
  ]);
  await remote.update([{ _id: '_local/x', _deleted: true }]);
  await expect(remote.get('_local/x')).rejects.toMatchObject({ status: 404 });

  const rivals = await Promise.all([1, 2, 3, 4].map(() => connect(url)));
  await Promise.all(rivals.map((db, n) => db.update([{ _id: 'raced', n }])));
  expect((await remote.get('raced'))._rev).toMatch(/^4-/);

  const refused = remote.update([{ _id: 'x', bad: true }, { _id: 'y' }, { _id: 'z', bad: true }]);
  await expect(refused).rejects.toMatchObject({ status: 403, id: 'x', cause: [{ id: 'x' }, { id: 'z' }] });
  expect(idsOf(await remote.allDocs({ startkey: 'x' }))).toEqual(['y']);
});

test('a pipeline can join, and be streamed, explained and watched', async () => {
  const { remote, local } = await pair(orders(500), [on('status')]);
  const join = (field) => ({ $lookup: { from: 'self', localField: field, foreignField: field, as: field } });
  const sizes = { $group: { _id: { $size: '$customerId' }, n: { $sum: { $size: '$_id' } } } };
  for (const $match of [{ status: 'paid' }, {}]) {
    const pipeline = [{ $match }, join('_id'), join('customerId'), sizes];
    expect(await collect(remote.stream(pipeline))).toEqual(await local.aggregate(pipeline));
  }
  const count = [{ $match: { status: 'lost' } }, { $count: 'n' }];
  expect((await remote.explain(count)).plan.tree.inputs[0]).toMatchObject({ kind: 'group' });
  const heard = [];
  remote.watch(count, ([{ n }]) => heard.push(n));
  for (const status of ['new', 'lost', 'lost']) await remote.update([{ _id: 'mine', status }]);
  expect(heard).toEqual([0, 1]);
});

test('a watch hears of its own writes and of those of others, and only of changes', async () => {
  const errors = [];
  const { remote, couch } = await pair([design, ...numbered(2)], [], { onError: (error) => errors.push(error.error) });
  const [answers, totals] = [[], []];
  const stop = remote.watch({ selector: { n: 0 } }, (answer) => answers.push(answer.docs.length));
  remote.watch('sales/byDay', { reduce: false }, ({ rows }) => {
    totals.push(rows.length);
    throw new Error('A bad listener');
  });
  await expect.poll(() => [answers, totals]).toEqual([[2], [0]]);
  await remote.update([{ _id: 'mine', n: 0 }]);
  expect(answers).toEqual([2, 3]);
  await remote.update([{ _id: 'unrelated', n: 5 }]);
  await couch.put({ _id: 'theirs', n: 0 });
  await expect.poll(() => answers).toEqual([2, 3, 4]);
  stop();
  await remote.update([{ ...orders(1)[0], n: 0 }]);
  expect([answers, totals, errors]).toEqual([
    [2, 3, 4],
    [0, 1],
    ['listener_error', 'listener_error'],
  ]);
});

test('info describes the server, and what cannot work there is refused by name', async () => {
  const { remote } = await pair([design, ...orders(9)], [{ ...on('status'), ddoc: 'by', name: 'status' }]);
  await remote.query('sales/byDay');
  expect(await remote.info()).toMatchObject({
    doc_count: 11,
    doc_del_count: 0,
    sandbox: 'server',
    indexes: [
      { name: 'by/status', type: 'mango', rows: 9 },
      { name: 'sales/byDay', type: 'view', rows: 9, pending: 0 },
    ],
  });
  await expect(remote.defineView('a/b', { map: () => {} })).rejects.toThrow(/defineView cannot run/);
  await expect(remote.query({ map: () => {} })).rejects.toThrow(/temporary view cannot run/);
  await expect(connect(newUrl())).rejects.toThrow(/does not exist/);
  await remote.close();
  await expect(remote.find({ selector: {} })).rejects.toMatchObject({ error: 'database_closed' });
});

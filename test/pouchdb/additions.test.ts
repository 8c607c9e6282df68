// Queries that were written for `open` run on PouchDB unchanged.
import { open } from 'mangrove-query';
import { expect, test, vi } from 'vitest';
import { BY_N, countIndexed, filled, numbered, onDisk, PouchDB } from './harness.js';

const docs = numbered(60).map((doc) => ({ ...doc, kind: ['even', 'odd'][doc.n % 2] }));
const byKind = { map: (doc, emit) => emit(doc.kind, doc.n), reduce: '_sum', version: 1 };

async function all(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

async function ask(db) {
  await db.defineView('app/byKind', byKind);
  const sums = [
    { $match: { n: { $gte: 10 } } },
    { $group: { _id: '$kind', n: { $sum: '$n' } } },
    { $sort: { _id: 1 } },
  ];
  return [
    await db.aggregate(sums),
    (await db.query('app/byKind', { group: true })).rows,
    await all(db.stream({ selector: { kind: 'odd' }, sort: [{ n: 'desc' }], fields: ['n'] })),
    await all(db.stream('app/byKind', { key: 'even', reduce: false })),
    await all(db.stream({ map: (doc, emit) => emit(-doc.n) }, { limit: 2 })),
    await all(db.stream(sums)),
  ];
}

test.each(['pouchdb', 'couchdb'])('aggregate, defineView and stream answer as the engine does: %s', async (dialect) => {
  const engine = await open();
  await engine.update(docs);
  const answers = await ask(await filled(docs, { mangrove: { dialect } }));
  expect(answers).toEqual(await ask(engine));
  expect(answers.map(({ length }) => length)).toEqual([2, 2, 30, 30, 2, 2]);
  await engine.close();
});

test('a leading $match takes a RegExp, and results can be changed', async () => {
  const db = await filled(docs);
  const [doc] = await db.aggregate([{ $match: { kind: { $regex: /^ODD/i } } }, { $sort: { n: 1 } }, { $limit: 1 }]);
  expect(++doc.n).toBe(2);
});

test('a pipeline can be watched and explained', async () => {
  const db = await filled(docs);
  const pipeline = [{ $match: { kind: 'odd' } }, { $group: { _id: null, most: { $max: '$n' } } }];
  const heard = [];
  const stop = db.watch(pipeline, ([{ most }]) => heard.push(most));
  await vi.waitFor(() => expect(heard).toEqual([59]), 20_000);
  await db.remove(await db.get('doc00059'));
  await vi.waitFor(() => expect(heard).toEqual([59, 57]), 20_000);
  stop();
  expect(await db.explain(pipeline)).toHaveProperty('plan');
});

test('a defined view with a version outlasts a restart, and follows replication', async () => {
  const { open } = onDisk();
  let db = open();
  await db.bulkDocs(docs);
  await db.defineView('kinds', byKind);
  await db.query('kinds');
  await db.close();
  db = open();
  await db.replicate.from(await filled([{ kind: 'odd', n: 1000 }]));
  const counter = countIndexed(db);
  await db.defineView('kinds', byKind);
  expect([(await db.query('kinds')).rows[0].value, counter.indexed]).toEqual([2770, 1]);
});

test("failures have PouchDB's shape, and a remote database is refused by name", async () => {
  const db = await filled(docs);
  await expect(all(db.stream('no/such'))).rejects.toMatchObject({ status: 404, name: 'not_found' });
  await expect(all(db.stream({ selector: { n: { $in: 1 } } }))).rejects.toMatchObject({ status: 400, name: 'bad_arg' });
  await expect(db.createIndex({ index: { fields: ['n'] }, unique: true })).rejects.toThrow(/no index can be unique/);
  await expect(db.aggregate({})).rejects.toMatchObject({ status: 400 });
  await expect(all(db.stream({ selector: {} }, { signal: AbortSignal.abort() }))).rejects.toMatchObject({
    name: 'aborted',
  });
  const remote = new PouchDB('http://127.0.0.1/db', { skip_setup: true, fetch: () => expect.unreachable() });
  for (const call of [
    () => remote.aggregate([]),
    () => remote.defineView('a/b', byKind),
    () => all(remote.stream({})),
  ]) {
    await expect(call()).rejects.toMatchObject({ name: 'not_supported' });
  }
});

test('a watcher gets an unchanged document as the same object, unless the app has edited it', async () => {
  const db = await filled(docs.slice(0, 3));
  await db.defineView('app/byN', { map: (doc, emit) => emit(doc.n) });
  const [found, listed] = [[], []];
  db.watch({ selector: {} }, (answer) => found.push(answer.docs));
  db.watch('app/byN', { include_docs: true }, ({ rows }) => listed.push(rows.map(({ doc }) => doc)));
  await vi.waitFor(() => expect([found.length, listed.length]).toEqual([1, 1]), 20_000);
  found[0][1].kind = listed[0][1].kind = 'edited';
  await db.put({ ...(await db.get('doc00002')), n: 5 });
  await vi.waitFor(() => expect([found.length, listed.length]).toEqual([2, 2]), 20_000);
  for (const [before, after] of [found, listed]) {
    expect(after.map((doc, i) => doc === before[i])).toEqual([true, false, false]);
    expect(after[1].kind).toBe('odd');
  }
});

test("an observer hears of a watch's failure, at its start or later", async () => {
  const db = await filled([...docs, BY_N]);
  const heard = [];
  const observer = { next: ({ rows }) => heard.push(rows[0].value), error: ({ name }) => heard.push(name) };
  db.watch({ selector: { n: { $in: 1 } } }, observer);
  await vi.waitFor(() => expect(heard).toEqual(['bad_arg']), 20_000);
  const stop = db.watch('d/n', {}, observer);
  await vi.waitFor(() => expect(heard).toEqual(['bad_arg', 1770]), 20_000);
  await db.remove(await db.get(BY_N._id));
  await vi.waitFor(() => expect(heard).toContain('not_found'), 20_000);
  stop();
});

test('a watch of a view that does not exist yet answers once it does', async () => {
  const db = await filled(docs);
  const heard = [];
  const observer = { next: ({ rows }) => heard.push(rows[0].value), error: ({ name }) => heard.push(name) };
  const stops = [db.watch('d/n', {}, observer), db.watch('kinds', { key: 'odd' }, observer)];
  await vi.waitFor(() => expect(heard.length).toBeGreaterThan(1), 20_000);
  await db.replicate.from(await filled([BY_N]));
  await db.defineView('kinds', byKind);
  await vi.waitFor(() => expect(new Set(heard)).toEqual(new Set(['not_found', 1770, 900])), 20_000);
  for (const stop of stops) stop();
});

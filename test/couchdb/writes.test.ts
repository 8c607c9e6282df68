import { open } from 'mangrove-query';
import { connect, couchSource, push } from 'mangrove-query/couchdb';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { newDatabase } from './databases.ts';
import { ADMIN } from './gateways.ts';
import { proxied } from './proxy.ts';

const conflict = (id) => ({ status: 409, error: 'conflict', id });
const idsOf = ({ results }) => results.map(({ id }) => id);
const increment = (doc) => ({ ...doc, n: doc.n + 1 });

test('expect writes only on top of what was read, and otherwise writes nothing', async () => {
  const { url } = await newDatabase([{ _id: 'a', n: 0 }]);
  const db = await connect(url);
  const read = await db.get('a');
  await db.update([increment(read)], { expect: [read] });
  await expect(db.update([{ _id: 'b' }, increment(read)], { expect: [read] })).rejects.toMatchObject(conflict('a'));
  await expect(db.get('b')).rejects.toMatchObject({ status: 404 });
  await db.update([{ _id: 'a', _deleted: true }], { expect: [{ _id: 'a', n: 1 }] });

  const create = async (n) =>
    (await connect(url)).update([{ _id: 'a', n }], { expect: [{ _id: 'a', _deleted: true }] });
  const outcomes = await Promise.allSettled([1, 2, 3, 4].map(create));
  expect(outcomes.filter(({ reason }) => reason).map(({ reason }) => reason)).toMatchObject(
    Array(3).fill(conflict('a')),
  );
});

test('modify loses no increment among several clients, and writes nothing if the change throws', async () => {
  const { url } = await newDatabase(['a', 'b'].map((_id) => ({ _id, n: 0 })));
  const clients = await Promise.all([1, 2, 3, 4, 5].map(() => connect(url)));
  const counts = await Promise.all([...clients, ...clients].map((db) => db.modify({ selector: {} }, increment)));
  expect(counts).toEqual(Array(10).fill(2));
  const [db] = clients;
  const failing = (doc) => (doc._id === 'b' ? JSON.parse('{') : increment(doc));
  await expect(db.modify({ selector: {} }, failing)).rejects.toThrow(SyntaxError);
  expect((await db.find({ selector: {}, fields: ['n'] })).docs).toEqual([{ n: 10 }, { n: 10 }]);

  const claim = (it) => it.modify({ selector: { _id: 'a', n: 10 } }, increment);
  expect((await Promise.all(clients.map(claim))).sort()).toEqual([0, 0, 0, 0, 1]);
});

test('modify is not applied twice when its answer is lost', async () => {
  const { url, couch } = await newDatabase(['a', 'b'].map((_id) => ({ _id, n: 0 })));
  const lossy = await proxied(url, async ({ path, relay, forward, response }) => {
    if (!path.endsWith('_bulk_docs')) return relay();
    await forward();
    response.destroy();
  });
  await expect((await connect(lossy.url)).modify({ selector: {} }, increment)).rejects.toMatchObject({ status: 503 });
  expect((await couch.get('a')).n).toBe(1);
});

test('what a server cannot enforce is refused by name', async () => {
  const { url } = await newDatabase();
  const db = await connect(url);
  const local = await open();
  const index = { index: { fields: ['email'] }, ddoc: 'u', unique: true };
  await local.createIndex(index);
  const design = await local.get('_design/u');
  const [a, b] = [{ _id: 'a' }, { _id: 'b' }];
  for (const [name, call] of [
    ['unique', () => db.createIndex(index)],
    ['unique', () => db.update([design])],
    ['backup', () => db.backup('copy')],
    ['expect', () => db.update([a], { expect: [b] })],
    ['expect', () => db.update([a, b], { expect: [a, b] })],
  ]) {
    await expect(call()).rejects.toMatchObject({ error: 'not_supported', reason: expect.stringContaining(name) });
  }
  expect((await push([design], url)).failed).toEqual([{ id: '_design/u', reason: expect.stringContaining('unique') }]);
});

test("changes has the engine's meaning, and resumes from any last_seq", async () => {
  const [remote, local] = [await connect((await newDatabase()).url), await open()];
  for (const db of [remote, local]) {
    for (const [n, name] of ['é', 'ab', 'c', 'dd', 'é'].entries()) await db.update([{ _id: `d${n}`, name }]);
    await db.update([{ _id: 'd1', _deleted: true }]);
  }
  const selectors = [{ name: { $regex: '^.$' } }, { _deleted: true }, { _id: { $gt: 'd2' } }];
  const doc_ids = ['d1', 'd2', 'd2'];
  for (const filter of [
    {},
    { doc_ids },
    { doc_ids, selector: selectors[0] },
    ...selectors.map((selector) => ({ selector })),
  ]) {
    const expected = idsOf(await local.changes(filter));
    const paged = [];
    for (let page = { pending: 1 }; page.pending > 0; ) {
      page = await remote.changes({ ...filter, since: page.last_seq, limit: 2 });
      paged.push(...idsOf(page));
    }
    expect(paged).toEqual(expected);
    expect(idsOf(await remote.changes({ ...filter, descending: true }))).toEqual(expected.reverse());
  }
});

test('follow gives each change as it is made, and ends at close', async () => {
  const { url, couch } = await newDatabase([{ _id: 'a', n: 1 }]);
  const db = await connect(url);
  const rows = db.follow({ selector: { n: 1 }, include_docs: true });
  expect((await rows.next()).value).toMatchObject({ id: 'a', doc: { n: 1 } });
  const next = rows.next();
  for (const doc of [
    { _id: 'b', n: 2 },
    { _id: 'c', n: 1 },
  ])
    await couch.put(doc);
  expect((await next).value.id).toBe('c');
  const last = rows.next();
  await db.close();
  expect((await last).done).toBe(true);
});

test('changes shows conflicts only when asked', async () => {
  const { url, couch } = await newDatabase();
  await couch.bulk({ docs: ['1-a', '1-b'].map((_rev) => ({ _id: 'x', _rev })), new_edits: false });
  const follower = await open({ source: couchSource(url) });
  onTestFinished(() => follower.close());
  for (const db of [follower, await connect(url)]) {
    const conflictsIn = async (conflicts) =>
      (await db.changes({ include_docs: true, conflicts })).results[0].doc._conflicts;
    expect([await conflictsIn(true), await conflictsIn(false)]).toEqual([['1-a'], undefined]);
  }
});

test('a write with an old _rev is a conflict, even if it would change nothing', async () => {
  const { url, couch } = await newDatabase([{ _id: 'a', n: 1 }]);
  const db = await connect(url);
  const read = await db.get('a');
  await couch.put({ _id: 'a', n: 2 });
  for (const change of [{ n: 3 }, { n: 2 }, { _deleted: true }]) {
    await expect(db.update([{ ...read, ...change }])).rejects.toMatchObject({
      status: 409,
      error: 'conflict',
      id: 'a',
    });
  }
  await db.update([{ ...(await db.get('a')), n: 4 }]);
  await db.update([{ _id: 'a', n: (await db.get('a')).n + 1 }]);
  const last = await db.get('a');
  expect(last.n).toBe(5);
  await db.update([{ ...last, _deleted: true }]);
  await expect(db.update([last])).rejects.toMatchObject({ status: 409 });
  await db.close();
});

test('a document that is written back keeps the digits of its large integers, or is refused', async () => {
  const { url } = await newDatabase();
  const raw = async (id, body) =>
    (
      await fetch(`${url.replace(/\/\/.*@/, '//')}/${id}`, { method: body ? 'PUT' : 'GET', headers: ADMIN, body })
    ).text();
  const kept = '"id":9007199254740993,"of":[{"id":-123456789012345678901234567890}],"text":"\\" 9007199254740992"';
  await raw('a', `{${kept},"likes":0}`);
  await raw('b', '{"id":9007199254740992,"reply":9007199254740993,"likes":0}');
  const db = await connect(url);
  const like = (doc) => ({ ...doc, likes: doc.likes + 1 });
  await db.modify({ selector: { _id: 'a' } }, like);
  await db.update([like(await db.get('a'))]);
  const read = await db.get('a');
  await db.update([like(read)], { expect: [read] });
  expect(await raw('a')).toContain(`${kept},"likes":3`);
  await expect(db.modify({ selector: { _id: 'b' } }, like)).rejects.toThrow(/as one number/);
  expect(await raw('b')).toContain('9007199254740993,"likes":0');
  await db.close();
});

test('put and remove work, a schema is kept to, and a deletion keeps its fields', async () => {
  const { url } = await newDatabase();
  const db = await connect(url, { schema: z.object({ n: z.number().default(1) }) });
  onTestFinished(() => db.close());
  const id = await db.put({});
  expect((await db.get(id)).n).toBe(1);
  await expect(db.put({ n: 'two' })).rejects.toMatchObject({ error: 'schema_violation' });
  await db.remove(await db.put({ n: 2 }));
  await db.update([{ _id: id, _deleted: true, n: 3 }]);
  expect(idsOf(await db.changes({ selector: { n: 3 } }))).toEqual([id]);
  expect(await db.info()).toMatchObject({ doc_count: 0, doc_del_count: 2 });
});

// What a database checks inside a write, and what a write leaves behind.
import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { describe, expect, test } from 'vitest';
import { numbered } from '../documents/harness.ts';

const idsIn = async (db) => (await db.find({ selector: {} })).docs.map(({ _id }) => _id);

describe('a validator', () => {
  const rules = {
    _id: '_design/rules',
    validate_doc_update: `function (newDoc, oldDoc, userCtx) {
      if (userCtx.roles.indexOf('_admin') < 0) throw { unauthorized: 'Admins only.' };
      if (oldDoc && oldDoc.isLocked) throw { forbidden: 'It is locked.' };
      if (newDoc.total < 0) throw { forbidden: 'No negative totals.' };
    }`,
  };

  test('refuses the whole batch, a modify and a deletion, also after reopening', async () => {
    const store = new MemoryLevel();
    await using first = await open({ store });
    await first.update([rules]);
    await first.update([{ _id: 'a', total: 1, isLocked: true }]);
    await first.close();

    await using db = await open({ store });
    const refusal = (reason) => ({ status: 403, error: 'forbidden', reason: expect.stringContaining(reason) });
    await expect(db.update([{ _id: 'b' }, { _id: 'c', total: -1 }])).rejects.toMatchObject(refusal('negative'));
    await expect(db.modify({ selector: {} }, (doc) => void doc.total++)).rejects.toMatchObject(refusal('locked'));
    await expect(db.remove('a')).rejects.toMatchObject(refusal('locked'));
    expect(await idsIn(db)).toEqual(['a']);

    await db.remove(rules._id);
    await db.remove('a');
    expect(await idsIn(db)).toEqual([]);
  });

  test('holds for the writes called after it, and sees those that share their commit', async () => {
    await using db = await open();
    const batches = [[{ _id: 'a', total: -1 }], [rules], [{ _id: 'b', isLocked: true }], [{ _id: 'b' }]];
    const outcomes = await Promise.allSettled(batches.map((batch) => db.update(batch)));
    expect(outcomes.map(({ reason }) => reason?.status)).toEqual([undefined, undefined, undefined, 403]);
  });

  test('may be a selector', async () => {
    await using db = await open();
    await db.update([{ _id: '_design/r', language: 'query', validate_doc_update: { 'newDoc.total': { $gte: 0 } } }]);
    await db.update([{ _id: 'a', total: 0 }]);
    await expect(db.update([{ _id: 'b', total: -1 }])).rejects.toMatchObject({ status: 403 });
  });
});

describe('a unique index', () => {
  const unique = (field) => ({ index: { fields: [field] }, unique: true, ddoc: 'rules', name: 'once' });

  test('is not lifted by overwriting its design document, only by deleteIndex', async () => {
    await using db = await open();
    await db.createIndex(unique('code'));
    const refusal = { status: 409, reason: expect.stringMatching(/lift.*deleteIndex/) };
    await expect(db.update([{ _id: '_design/rules', language: 'query', views: {} }])).rejects.toMatchObject(refusal);
    const twins = ['a', 'b'].map((_id) => ({ _id, code: 1 }));
    await expect(db.update(twins)).rejects.toMatchObject({ status: 409 });
    await db.deleteIndex({ ddoc: 'rules', name: 'once' });
    await db.update(twins);
  });

  test('whose path runs through an array refuses the write, or its own creation, and names the cure', async () => {
    const doc = { _id: 'a', logins: [{ name: 'kim' }] };
    const refusal = { status: 400, reason: expect.stringContaining('logins[].name') };
    await using indexed = await open();
    await indexed.createIndex(unique('logins.name'));
    await expect(indexed.update([doc])).rejects.toMatchObject(refusal);
    await using filled = await open();
    await filled.update([doc]);
    await expect(filled.createIndex(unique('logins.name'))).rejects.toMatchObject(refusal);
  });
});

test('modify saves an edit in place, and writes nothing for a document left as it was', async () => {
  await using db = await open();
  await db.update(numbered(3));
  const changed = await db.modify({ selector: {} }, (doc) => {
    if (doc.n > 0) doc.keys.push(-1);
  });
  expect([changed, (await db.info()).update_seq]).toEqual([2, 5]);
  expect((await db.get('d1')).keys).toEqual([919, -1]);
});

test('a deletion keeps its fields, so a filtered feed hears of it, also after reopening', async () => {
  const store = new MemoryLevel();
  await using first = await open({ store });
  await first.update([{ _id: 'a', type: 'order', total: 5 }, { _id: 'b' }]);
  await first.update([
    { _id: 'a', _deleted: true, type: 'order' },
    { _id: 'b', _deleted: true },
  ]);
  await first.close();
  await using db = await open({ store });
  const { results } = await db.changes({ selector: { type: 'order' }, include_docs: true });
  expect(results).toMatchObject([{ id: 'a', deleted: true }]);
  expect(results[0].doc).toEqual({ _id: 'a', type: 'order', _deleted: true });
});

test('a descending feed starts from the latest change, as in CouchDB', async () => {
  await using db = await open();
  await db.update(numbered(9));
  const { results, pending } = await db.changes({ since: 'now', descending: true, limit: 3 });
  expect([results.map(({ id }) => id), pending]).toEqual([['d8', 'd7', 'd6'], 6]);
});

test('an index is in the store when createIndex resolves', async () => {
  const [store, copy] = [new MemoryLevel(), new MemoryLevel()];
  await using db = await open({ store });
  await db.update(numbered(300));
  for (const field of ['n', 'keys']) await db.createIndex({ index: { fields: [field] } });
  await copy.batch((await store.iterator().all()).map(([key, value]) => ({ type: 'put', key, value })));
  await using reloaded = await open({ store: copy });
  expect((await reloaded.info()).indexes.map(({ rows }) => rows)).toEqual([300, 300]);
});

import { join } from 'node:path';
import fc from 'fast-check';
import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { expect, test } from 'vitest';
import { anyWrite, deletionsOf, numbered, TINY } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { tempFolder } from '../support/folder.ts';

const idsOf = ({ results }) => results.map(({ id }) => id);

test("it has CouchDB's shape, and resumes across a restart", async () => {
  const store = new MemoryLevel();
  const first = await open({ store });
  await first.update([{ _id: 'a' }, { _id: 'b', _rev: '1-x' }, { _id: 'c' }, { _id: '_local/l' }]);
  await first.update([{ _id: 'a', _deleted: true }]);
  expect(await first.changes({ limit: 1 })).toEqual({
    results: [{ seq: 2, id: 'b', changes: [{ rev: '1-x' }] }],
    last_seq: 2,
    pending: 2,
  });
  await first.close();
  const db = await open({ store });
  expect(await db.changes({ since: '3', include_docs: true })).toEqual({
    results: [{ seq: 4, id: 'a', changes: [], deleted: true, doc: { _id: 'a', _deleted: true } }],
    last_seq: 4,
    pending: 0,
  });
  expect(await db.changes({ descending: true, limit: 2 })).toMatchObject({
    results: [{ id: 'a' }, { id: 'c' }],
    last_seq: 3,
    pending: 1,
  });
  expect(await db.changes({ limit: 0 })).toEqual({ results: [], last_seq: 0, pending: 3 });
  expect(idsOf(await db.changes({ doc_ids: ['a', 'z', 'b', 'a'] }))).toEqual(['b', 'a']);
  expect(idsOf(await db.changes({ selector: { _deleted: true } }))).toEqual(['a']);
  for (const options of [{ since: 'x' }, { since: -1 }, { filter: 'f' }, { selector: { a: { $bad: 1 } } }]) {
    await expect(db.changes(options)).rejects.toMatchObject({ status: 400 });
  }
});

test('a reader that pages through any writes ends with the documents, or is told to start again', () => {
  const step = fc.oneof(
    fc.array(anyWrite(25), { maxLength: 15 }),
    fc.integer({ min: 1, max: 6 }),
    fc.constant('restart'),
  );
  return fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 30, size: 'max' }), async (steps) => {
      const options = { store: new MemoryLevel(), ...TINY, limits: { tombstones: 3 } };
      let db = await open(options);
      let [since, seen, restarts] = [0, new Map(), 0];
      async function read(limit) {
        try {
          const { results, last_seq, pending } = await db.changes({ since, limit, include_docs: true });
          for (const { id, doc, deleted } of results) deleted ? seen.delete(id) : seen.set(id, doc);
          since = last_seq;
          return pending;
        } catch (error) {
          expect(error).toMatchObject({ status: 410, reason: expect.stringContaining('Start again') });
          [since, seen, restarts] = [0, new Map(), restarts + 1];
          return 1;
        }
      }
      for (const each of steps) {
        if (each === 'restart') db = await db.close().then(() => open(options));
        else await (Array.isArray(each) ? db.update(each) : read(each));
      }
      // With no writes meanwhile, starting again once is enough.
      for (restarts = 0; (await read(2)) > 0; ) expect(restarts).toBeLessThan(2);
      expect(seen).toEqual(new Map((await db.allDocs({ include_docs: true })).rows.map(({ id, doc }) => [id, doc])));
      await db.close();
    }),
    { numRuns: 60 },
  );
});

test('a since from before the oldest tombstone, or from the future, is refused', async () => {
  const db = await open({ limits: { tombstones: 10 } });
  await db.update(numbered(30));
  await db.update(deletionsOf(numbered(20)));
  for (const since of [30, 39, 51])
    await expect(db.changes({ since })).rejects.toMatchObject({ error: 'since_expired' });
  expect((await db.changes({ since: 40 })).results).toHaveLength(10);
});

test('a selective selector reads few documents, and gives what the log would', async () => {
  const store = new MemoryLevel();
  const [first, plain] = [await open({ store }), await open()];
  for (const db of [first, plain]) {
    await db.createIndex({ ddoc: 'i', index: { fields: [db === first ? 'n' : 'other'] } });
    await db.update(numbered(3000));
    await db.update([...numbered(1, 2990), ...deletionsOf(numbered(1, 2995))]);
    await db.count({ selector: { n: 1 } });
  }
  await first.close();
  const db = await open({ store });
  const selector = { $or: [{ n: { $gte: 2990 } }, { n: 5 }, { _id: { $in: ['d2995', '_design/i'] } }] };
  for (const options of [{ selector }, { selector, since: 100, limit: 3 }, { selector: { n: 7 }, descending: true }]) {
    expect(await db.changes(options)).toEqual(await plain.changes(options));
  }
  expect((await db.info()).cache.misses).toBeLessThan(100);
});

test('follow gives what is there and then each write, until it is ended, aborted or closed', async () => {
  const db = await open();
  await db.update(numbered(2));
  const stop = new AbortController();
  const [whole, late, ended, aborted] = [
    db.follow(),
    db.follow({ since: 'now' }),
    db.follow({ since: 3 }),
    db.follow({ since: 3 }, stop),
  ];
  await db.update(numbered(1, 2));
  const next = async (feed) => (await feed.next()).value?.id;
  expect([await next(whole), await next(whole), await next(whole), await next(late)]).toEqual(['d0', 'd1', 'd2', 'd2']);
  const waiting = [next(whole), next(ended), next(aborted).catch(({ error }) => error)];
  await ended.return();
  stop.abort();
  await waiting[2];
  await db.update(deletionsOf(numbered(1)));
  expect(await Promise.all(waiting)).toEqual(['d0', undefined, 'aborted']);
  const last = next(whole);
  await db.close();
  expect(await last).toBeUndefined();
});

test('a backup is the database at its call, with the same seqs, whatever is written meanwhile', async () => {
  const folder = tempFolder();
  const db = await open({ path: join(folder, 'db'), cacheMb: 0.1 });
  await db.createIndex({ unique: true, index: { fields: ['n'] } });
  await db.update([...numbered(3000), { _id: '_local/l', n: 1 }, { _id: 'long', text: 'x'.repeat(5000) }]);
  await db.update([...numbered(1500, 100), ...deletionsOf(numbered(50))]);
  const before = await db.changes({ include_docs: true });
  await Promise.all([
    db.backup(join(folder, 'copy')),
    db.update([...deletionsOf(numbered(3000)), { _id: '_local/l', n: 2 }]),
  ]);
  await expect(db.backup(join(folder, 'copy'))).rejects.toMatchObject({ error: 'file_exists' });
  await db.close();

  await using copy = await open({ path: join(folder, 'copy') });
  expect(await copy.changes({ include_docs: true })).toEqual(before);
  expect((await copy.get('_local/l')).n).toBe(1);
  await expect(copy.update([{ _id: 'z', n: 60 }])).rejects.toMatchObject({ status: 409 });
});

test('a backup that was cut short does not open, and one with a source resumes from its host', async () => {
  const [folder, host] = [tempFolder(), new FakeHost()];
  host.write(numbered(10));
  const db = await open({ source: host.source() });
  await db.createIndex({ index: { fields: ['n'] } });
  await expect(db.backup(join(folder, 'cut'), { signal: AbortSignal.abort() })).rejects.toMatchObject({
    error: 'aborted',
  });
  await expect(open({ path: join(folder, 'cut'), source: host.source() })).rejects.toThrow('never finished');
  await db.backup(join(folder, 'whole'));
  host.read = 0;
  await using copy = await open({ path: join(folder, 'whole'), source: host.source() });
  expect([(await copy.find({ selector: { n: 3 } })).docs, host.read]).toEqual([numbered(1, 3), 0]);
});

import { open } from 'mangrove-query';
import { expect, test } from 'vitest';

const all = { selector: {} };
const listener = () => {};
const map = (doc, emit) => emit(doc._id);

test.each([
  [(db) => db.changes({ sinec: 0 }), 'Did you mean since?'],
  [(db) => db.remove('a', { expcet: [] }), 'Did you mean expect?'],
  [(db) => db.compact({ singal: null }), 'Did you mean signal?'],
  [() => open({ onquery: listener }), 'Did you mean onQuery?'],
  [() => open({ limits: { documentByte: 1 } }), 'Did you mean documentBytes?'],
  [() => open({ source: { changes: listener, fetch: true } }), 'perhaps the methods fetch'],
  [(db) => db.changes({ selector: undefined }), 'selector is undefined'],
  [(db) => db.follow({ doc_ids: undefined }), 'doc_ids is undefined'],
  [(db) => db.get('a', { rev: '1-a' }), 'get takes no further'],
  [(db) => db.info(listener), 'info takes no further'],
  [(db) => db.getIndexes({ limit: 1 }), 'getIndexes takes no further'],
  [(db) => db.deleteIndex({ ddoc: 'a', name: 'b' }, {}), 'deleteIndex takes no further'],
  [(db) => db.defineView('a/b', { map }, { version: 1 }), 'defineView takes no further'],
  [(db) => db.destroy({ dryRun: true }), 'destroy takes no further'],
  [(db) => db.stream(all, {}, { limit: 1 }).next(), 'stream takes no further'],
  [(db) => db.watch(all, listener, { signal: null }), 'watch takes no further'],
  [(db) => db.watch('a/b', {}, listener, { signal: null }), 'watch takes no further'],
])('%s is refused', async (call, cure) => {
  const db = await open();
  await db.put({ _id: 'a' });
  await expect(async () => call(db)).rejects.toMatchObject({ status: 400, reason: expect.stringContaining(cure) });
  expect(await Promise.all(['a'].map(db.get))).toEqual([{ _id: 'a' }]);
});

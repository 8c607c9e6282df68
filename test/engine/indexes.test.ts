import { open } from 'mangrove-query';
import { expect, test } from 'vitest';

const partial = (filter, fields = ['x']) => ({
  ddoc: 'p',
  name: 'p',
  index: { fields, partial_filter_selector: filter },
});

test('a query keeps the partial index that it names, though that is replaced meanwhile', async () => {
  let onProgress = () => {};
  const db = await open({ onProgress: () => onProgress() });
  await db.createIndex(partial({ k: 1 }));
  await db.update(Array.from({ length: 20_000 }, (_, i) => ({ _id: `d${i}`, x: 1, k: Math.min(i % 4, 2) })));
  const replaced = new Promise((resolve) => {
    onProgress = () => {
      onProgress = () => {};
      resolve(db.createIndex(partial({ k: 2 })));
    };
  });
  expect(await db.count({ selector: { x: 1 }, use_index: 'p' })).toBe(5000);
  await replaced;
  expect(await db.count({ selector: { x: 1 }, use_index: 'p' })).toBe(10_000);
});

test('a named index catches up even if the query does not mention all its fields', async () => {
  const db = await open({ dialect: 'pouchdb' });
  await db.createIndex(partial({ k: 1 }, ['x', 'y']));
  await db.update([1, 2].map((k) => ({ _id: `d${k}`, x: 1, k })));
  expect(await db.count({ selector: { x: 1 }, use_index: 'p' })).toBe(1);
});

test('a partial filter that passes a limit fails no query on other fields', async () => {
  const db = await open({ limits: { regexSteps: 1000 } });
  await db.createIndex(partial({ s: { $regex: '^(a*)*(a*)\\1\\2b' } }));
  await db.update([{ _id: 'a', x: 1, s: 'a'.repeat(300) }]);
  expect(await db.count({ selector: { x: 1 } })).toBe(1);
  await expect(db.count({ selector: { x: 1 }, use_index: 'p' })).rejects.toMatchObject({ error: 'limit_exceeded' });
});

test('createIndex writes nothing once its signal has fired', async () => {
  const db = await open();
  await expect(db.createIndex(partial({}), { signal: AbortSignal.abort() })).rejects.toMatchObject({
    error: 'aborted',
  });
  expect((await db.getIndexes()).total_rows).toBe(1);
});

test('slashes give no two indexes one name', async () => {
  const db = await open({ sandbox: 'quickjs' });
  await db.createIndex({ ddoc: 'a/b', name: 'c', index: { fields: ['x'] } });
  await db.createIndex({ ddoc: 'a', name: 'b/c', index: { fields: ['y'] } });
  expect((await db.info()).indexes.map(({ name }) => name)).toEqual(['a%2Fb/c', 'a/b/c']);
  await db.close();
});

test('explain gives use_index back as CouchDB does', async () => {
  const db = await open();
  const echo = async (use_index) => (await db.explain({ selector: {}, use_index })).opts.use_index;
  expect(await Promise.all([null, 'p', '_design/p', ['_design/p', 'q']].map(echo))).toEqual([
    [],
    ['p'],
    ['p'],
    ['_design/p', 'q'],
  ]);
});

test('many builds and feeds at once raise no warning of a leak', async () => {
  const warnings = [];
  const onWarning = ({ name }) => warnings.push(name);
  process.on('warning', onWarning);
  const db = await open();
  await db.update([{ _id: 'a' }]);
  const names = Array.from({ length: 12 }, (_, n) => `group${n}/view`);
  for (const name of names) await db.defineView(name, { map: (doc, emit) => emit(doc._id) });
  await Promise.all(names.map((name) => db.query(name)));
  const feeds = names.map(() => db.follow({ since: 'now' }).next());
  await db.changes();
  await db.close();
  await Promise.all(feeds);
  await new Promise(setImmediate);
  process.off('warning', onWarning);
  expect(warnings).toEqual([]);
});

// What a caller's own functions and signals can do to a database.
import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { expect, onTestFinished, test, vi } from 'vitest';

test.each([
  ['validate_doc_update', { validate_doc_update() {} }],
  ['views.all.reduce', { views: { all: { map: '(doc) => emit(1)', reduce: () => 1 } } }],
])('a design document with a function at %s is refused', async (path, fields) => {
  await using db = await open();
  const refusal = { error: 'invalid_design_doc', reason: expect.stringContaining(path) };
  await expect(db.put({ _id: '_design/rules', ...fields })).rejects.toMatchObject(refusal);
});

test('modify does not take the value of an assignment for the document', async () => {
  await using db = await open();
  const before = { _id: 'a', name: 'Ada', profile: { age: 36 } };
  await db.put(before);
  const modify = (change) => db.modify({ selector: {} }, change);
  for (const change of [(doc) => (doc.home = { city: 'Lima' }), (doc) => Object.assign(doc.profile, { age: 37 })]) {
    await expect(modify(change)).rejects.toMatchObject({ status: 400, id: 'a' });
  }
  expect(await db.get('a')).toEqual(before);
  await modify((doc) => doc.profile);
  expect(await db.get('a')).toEqual({ _id: 'a', age: 36 });
});

test('a modify that is aborted while it runs writes nothing', async () => {
  await using db = await open();
  await db.put({ _id: 'a' });
  const stop = new AbortController();
  const change = (doc) => ({ ...doc, n: stop.abort() ?? 1 });
  await expect(db.modify({ selector: {} }, change, { signal: stop.signal })).rejects.toMatchObject({ status: 499 });
  expect(await db.get('a')).toEqual({ _id: 'a' });
});

test('an onError that rejects does not end the process', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  await using db = await open({ onError: () => Promise.reject(new Error('The log is down.')) });
  db.watch('no/view', {}, () => {});
  await vi.waitFor(() => expect(warn).toHaveBeenCalledWith('Mangrove: onError threw.', expect.any(Error)));
});

test('an aborted stream lets go of its snapshot without being read again', async () => {
  await using db = await open({ store: new MemoryLevel() });
  await db.update([{ _id: 'a' }, { _id: 'b' }]);
  const stop = new AbortController();
  const stream = db.stream({ selector: {} }, { signal: stop.signal });
  await stream.next();
  await db.remove('b');
  stop.abort();
  await db.compact();
  await expect(stream.next()).rejects.toMatchObject({ error: 'aborted' });
});

test('a query from onProgress takes no index past the query that is reporting', async () => {
  let hear = () => {};
  await using db = await open({ onProgress: () => hear() });
  const docs = (from, length) => Array.from({ length }, (_, i) => ({ _id: `d${from + i}`, a: i, b: i }));
  const count = (field) => db.count({ selector: { [field]: { $gte: 0 } } });
  for (const name of ['a', 'b']) await db.createIndex({ index: { fields: [name] }, ddoc: name, name });
  await db.update(docs(0, 5000));
  await count('a');
  // The two indexes are now behind by different amounts, so each catches up in a pass of its own.
  await db.update(docs(5000, 1100));

  // Time races, so that the next query gives way to a write. It then stands still, so that nothing else gives way.
  let time = 0;
  const now = vi.spyOn(performance, 'now').mockImplementation(() => (time += 100));
  onTestFinished(() => now.mockRestore());
  const both = db.count({ selector: { a: { $gte: 0 }, b: { $gte: 0 } }, use_index: 'b' });
  now.mockReturnValue(time);
  let nested: Promise<number> | undefined;
  hear = () => {
    hear = () => {};
    nested = count('b');
  };
  await db.put({ _id: 'late', a: 0, b: 0 });

  expect([await both, await nested, await count('b')]).toEqual([6100, 6101, 6101]);
});

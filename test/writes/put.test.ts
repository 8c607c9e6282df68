import { open } from 'mangrove-query';
import { expect, test } from 'vitest';

test('put keeps an id, and makes ids that rise, even within a millisecond', async () => {
  const db = await open();
  expect(await db.put({ _id: 'own', n: -1 })).toBe('own');
  await db.remove('own');
  const docs = Array.from({ length: 2000 }, (_, n) => ({ n, _id: undefined }));
  const ids = await Promise.all(docs.map((doc) => db.put(doc)));
  const { rows } = await db.allDocs({ include_docs: true });
  expect(rows.map(({ doc }) => doc)).toEqual(ids.map((_id, n) => ({ _id, n })));
  expect(docs[0]._id).toBeUndefined();
});

test('put makes an id in a partition', async () => {
  const db = await open({ partitioned: true });
  const id = await db.put({ n: 1 }, { partition: 'north' });
  expect((await db.find({ selector: {}, partition: 'north' })).docs).toEqual([{ _id: id, n: 1 }]);
  await expect(db.put({ n: 2 })).rejects.toThrow('put(doc, { partition })');
  await expect(db.put({ _id: 'south:a' }, { partition: 'north' })).rejects.toThrow('not in the partition');
  await expect(db.put({}, { partition: 'a:b' })).rejects.toMatchObject({ error: 'illegal_partition' });
});

test('put and remove take expect, and keep the order of their calls', async () => {
  const db = await open();
  await Promise.all([db.put({ _id: 'a', n: 1 }), db.remove('a'), db.put({ _id: 'a', n: 2 }), db.remove('unknown')]);
  const stale = { expect: [{ _id: 'a', n: 1 }] };
  await expect(db.put({ _id: 'a', n: 3 }, stale)).rejects.toMatchObject({ error: 'conflict' });
  await expect(db.remove('a', stale)).rejects.toMatchObject({ error: 'conflict' });
  await db.remove('a', { expect: [await db.get('a')] });
  expect(await db.count({ selector: {} })).toBe(0);
});

test('mistakes are refused with their cure', async () => {
  const db = await open();
  await expect(db.put([{ n: 1 }])).rejects.toThrow('array to update');
  await expect(db.put(null)).rejects.toThrow('must be a JSON object');
  await expect(db.put({ _id: 7 })).rejects.toMatchObject({ error: 'illegal_docid' });
  await expect(db.put({ _deleted: true })).rejects.toMatchObject({ error: 'illegal_docid' });
  await expect(db.put({}, { expected: [] })).rejects.toThrow('Did you mean expect?');
  await expect(db.remove({ _id: 'a' })).rejects.toThrow("takes a document's id");
});

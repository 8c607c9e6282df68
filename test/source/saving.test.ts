import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { expect, test, vi } from 'vitest';

/** A copy of a store, as a crash would leave it. */
async function imageOf(store) {
  const image = new MemoryLevel();
  await image.batch((await store.iterator().all()).map(([key, value]) => ({ type: 'put', key, value })));
  return image;
}

test("a host's lone write goes to the log alone, and a deletion still leaves the store", async () => {
  const log = Array.from({ length: 2000 }, (_, n) => ({ _id: `d${n}`, name: `name${n}` }));
  const source = {
    changes: (since = 0) => ({ docs: log.slice(since), seq: log.length, done: true }),
    fetch: (ids) => ids.map((id) => log.findLast(({ _id }) => _id === id)),
  };
  const store = new MemoryLevel();
  const first = await open({ source, store });
  await first.createIndex({ index: { fields: ['name'] } });
  await first.close();
  const db = await open({ source, store });
  const written = [];
  store.on('write', (operations) => written.push(...operations));
  const request = { selector: { name: 'secret' } };

  log.push({ _id: 'd7', name: 'secret' });
  expect(await db.count(request)).toBe(1);
  await vi.waitFor(() => expect(written).not.toEqual([]), 20_000);
  const reopened = await open({ source, store: await imageOf(store) });
  expect(await reopened.count(request)).toBe(1);
  await reopened.close();
  expect(written.filter(({ key }) => !key.startsWith('log'))).toEqual([]);

  const holds = async (text) => (await store.values().all()).some((value) => value.includes(text));
  expect(await holds('"name1999"')).toBe(true);
  log.push({ _id: 'd1999', _deleted: true });
  await db.count(request);
  await vi.waitFor(async () => expect(await holds('"name1999"')).toBe(false), 20_000);
  await db.close();
});

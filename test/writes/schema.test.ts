import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';

const later = (value) => new Promise((resolve) => setImmediate(resolve, value));
const zod = (n) =>
  z.object({ n, done: z.boolean().default(false), tags: z.array(z.object({ name: z.string().trim() })) });
const valibot = (object, n) =>
  object({ n, done: v.optional(v.boolean(), false), tags: v.array(v.object({ name: v.pipe(v.string(), v.trim()) })) });

describe.each([
  ['Zod', zod(z.number().max(9))],
  ['asynchronous Zod', zod(z.number().refine((n) => later(n <= 9)))],
  ['Valibot', valibot(v.object, v.pipe(v.number(), v.maxValue(9)))],
  [
    'asynchronous Valibot',
    valibot(
      v.objectAsync,
      v.pipeAsync(
        v.number(),
        v.checkAsync((n) => later(n <= 9)),
      ),
    ),
  ],
])('%s', (_, schema) => {
  const doc = (_id, n) => ({ _id, n, done: false, tags: [] });
  const numbers = async (db) => (await db.find({ selector: {}, sort: ['_id'] })).docs.map(({ n }) => n);

  test('a bad write is refused whole, with the path of each issue', async () => {
    const db = await open({ schema });
    const error = await db.update([doc('a', 1), { _id: 'b', n: 10, tags: [{ name: 1 }] }]).catch((it) => it);
    expect(error).toMatchObject({ status: 400, error: 'schema_violation', id: 'b' });
    expect(error.issues.map(({ path }) => path).sort()).toEqual(['n', 'tags.0.name']);
    expect(error.reason).toContain('tags.0.name: ');
    await expect(db.put({ n: 1 })).rejects.toMatchObject({ issues: [{ path: 'tags' }] });
    expect(await numbers(db)).toEqual([]);
  });

  test('defaults and conversions are stored, and no field is lost', async () => {
    const db = await open({ schema });
    const _id = await db.put({ n: 1, extra: 1, tags: [{ name: ' a ', extra: 2 }] });
    expect(await db.get(_id)).toEqual({ _id, n: 1, done: false, extra: 1, tags: [{ name: 'a', extra: 2 }] });
  });

  test('modify is checked, calls its function once for each match, and is all or nothing', async () => {
    const db = await open({ schema });
    await db.update([doc('a', 1), doc('b', 8), doc('c', 0)]);
    let calls = 0;
    function raise(it) {
      calls++;
      it.n++;
    }
    expect(await db.modify({ selector: { n: { $gt: 0 } } }, raise)).toBe(2);
    expect(calls).toBe(2);
    await expect(db.modify({ selector: {} }, raise)).rejects.toMatchObject({ id: 'b', issues: [{ path: 'n' }] });
    expect(await numbers(db)).toEqual([2, 9, 0]);
  });

  test('design documents, local documents and deletions are not checked', async () => {
    const db = await open({ schema });
    await db.update([doc('a', 1), doc('b', 2), { _id: '_local/l' }, { _id: '_design/d', views: {} }]);
    await db.createIndex({ index: { fields: ['n'] } });
    await db.remove('a');
    await db.modify({ selector: {} }, () => ({ _deleted: true }));
    expect(await numbers(db)).toEqual([]);
  });

  test('writes keep the order of their calls, and close finishes them', async () => {
    const store = new MemoryLevel();
    const db = await open({ schema, store });
    const calls = [
      db.update([doc('a', 1), doc('b', 1)]),
      db.remove('a'),
      db.put(doc('b', 99)),
      db.modify({ selector: {} }, (it) => ({ ...it, n: it.n + 1 })),
      db.put(doc('c', 5)),
      db.close(),
      db.put(doc('d', 5)),
    ];
    const failures = (await Promise.allSettled(calls)).flatMap(({ reason }) => reason?.error ?? []);
    expect(failures).toEqual(['schema_violation', 'database_closed']);
    expect(await numbers(await open({ store }))).toEqual([2, 5]);
  });
});

test('a schema that throws refuses the write', async () => {
  const db = await open({ schema: z.object({}).refine(() => expect.unreachable('offline')) });
  await expect(db.put({})).rejects.toMatchObject({
    error: 'schema_violation',
    reason: expect.stringMatching('offline'),
  });
});

test('open refuses what is no schema, and a schema that no write would meet', async () => {
  await expect(open({ schema: { type: 'object' } })).rejects.toThrow('must be a Standard Schema');
  await expect(open({ schema: z.object({}), source: { changes() {} } })).rejects.toThrow('cannot work with a source');
});

import fc from 'fast-check';
import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { describe, expect, test } from 'vitest';
import { numbered, TINY } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { FakeStore } from '../store/fake-store.ts';

const gone = (_id) => ({ _id, _deleted: true });
const conflict = (...names) => ({ status: 409, error: 'conflict', reason: expect.stringMatching(names.join('.*')) });
const all = async (db) => (await db.find({ selector: {}, limit: 1000, sort: ['_id'] })).docs;
const unique = (fields, rest = {}) => ({ name: 'u', unique: true, index: { fields, ...rest } });

describe('expect', () => {
  test('writes only while each document is as it was read, or absent', async () => {
    const db = await open();
    await db.update(
      [
        { _id: 'a', n: 1, at: { x: 1, y: 2 } },
        { _id: '_local/l', n: 1 },
      ],
      { expect: [gone('a')] },
    );
    await expect(db.update([{ _id: 'b' }], { expect: [gone('a')] })).rejects.toMatchObject(conflict('"a" exists'));
    await expect(db.update([{ _id: 'b' }], { expect: [{ _id: 'a', n: 1 }] })).rejects.toMatchObject({ id: 'a' });
    await expect(db.update([{ _id: 'b' }], { expect: [{ _id: 'z' }] })).rejects.toMatchObject(conflict('"z" does not'));
    await expect(db.update([], { expect: [{ _id: '_local/l', n: 2 }] })).rejects.toMatchObject({ status: 409 });
    expect(await db.count({ selector: {} })).toBe(1);
    await db.update([gone('a')], { expect: [{ at: { y: 2, x: 1 }, n: 1, _id: 'a' }, await db.get('_local/l')] });
    expect(await db.count({ selector: {} })).toBe(0);
  });

  test('of batches that share a sync, each sees those before it', async () => {
    const db = await open({ store: new FakeStore() });
    const claims = [1, 2, 3].map((by) => db.update([{ _id: 'a', by }], { expect: [gone('a')] }));
    expect((await Promise.allSettled(claims)).map(({ status }) => status)).toEqual([
      'fulfilled',
      'rejected',
      'rejected',
    ]);
  });

  test('a mistaken option is refused', async () => {
    const db = await open();
    await expect(db.update([], { expect: { _id: 'a' } })).rejects.toMatchObject({ status: 400 });
    await expect(db.update([], { expected: [] })).rejects.toMatchObject({ status: 400 });
  });
});

describe('modify', () => {
  test('counts what it changes, deletes too, and takes a limit and a sort', async () => {
    const db = await open();
    await db.update(numbered(5));
    const change = (doc) => [undefined, doc, { ...doc }, gone(doc._id), { n: 40 }][doc.n];
    expect(await db.modify({ selector: {} }, change)).toBe(2);
    expect(await db.modify({ selector: {}, sort: [{ n: 'desc' }], limit: 1 }, ({ n }) => ({ n: n + 1 }))).toBe(1);
    expect(await all(db)).toEqual([...numbered(3), { _id: 'd4', n: 41 }]);
  });

  test.each([
    ['throws', () => JSON.parse('{'), /JSON/],
    ['changes an id', () => ({ _id: 'other' }), /cannot change the id/],
    ['is asynchronous', async (doc) => doc, /synchronous/],
    ['gives no document', () => 5, /returned 5/],
  ])('writes nothing if the function %s', async (_, spoil, reason) => {
    const db = await open();
    await db.update(numbered(3));
    await expect(db.modify({ selector: {} }, (doc) => (doc.n < 2 ? { n: 9 } : spoil(doc)))).rejects.toThrow(reason);
    expect(await all(db)).toEqual(numbered(3));
  });

  test('is finished by close, with an index to bring up to date first', async () => {
    const store = new FakeStore();
    const db = await open({ store });
    await db.createIndex(unique(['n']));
    await db.update(numbered(3));
    const [changed] = await Promise.all([db.modify({ selector: { n: 1 } }, () => ({ n: 7 })), db.close()]);
    expect([changed, await (await open({ store })).get('d1')]).toEqual([1, { _id: 'd1', n: 7 }]);
  });
});

describe('a unique index', () => {
  test('refuses a batch whole, names both documents, and allows a swap', async () => {
    const store = new MemoryLevel();
    const first = await open({ store });
    await first.createIndex(unique(['n']));
    await first.update([...numbered(3), { _id: 'x' }, { _id: 'y' }]);
    await first.close();
    const db = await open({ store });
    await expect(
      db.update([
        { _id: 'ok', n: 8 },
        { _id: 'z', n: 1 },
      ]),
    ).rejects.toMatchObject(conflict('"u"', 'key 1', '"d1"', '"z"'));
    await expect(
      db.update([
        { _id: 'p', n: 8 },
        { _id: 'q', n: 8 },
      ]),
    ).rejects.toMatchObject(conflict('"p"', '"q"'));
    await db.update([{ _id: 'd0', n: 1 }, { _id: 'd1', n: 0 }, gone('d2'), { _id: 'z', n: 2 }]);
    expect((await all(db)).map(({ n }) => n)).toEqual([1, 0, undefined, undefined, 2]);
    expect((await db.getIndexes()).indexes[1].unique).toBe(true);
  });

  test.each([
    [
      'compound',
      unique(['a', 'b']),
      [
        { a: 1, b: 1 },
        { a: 1, b: 2 },
      ],
      { a: 1, b: 2 },
    ],
    [
      'partial',
      unique(['a'], { partial_filter_selector: { on: true } }),
      [{ a: 1 }, { a: 1, on: true }],
      { a: 1, on: true },
    ],
    ['array', unique(['a[]']), [{ a: [1, 1, 2] }, { a: [3] }], { a: [4, 2] }],
    ['text', unique(['a']), [{ a: 'é' }, { a: 'É' }], { a: 'e\u0301' }],
  ])('%s', async (_, index, allowed, refused) => {
    const db = await open();
    await db.update(allowed.map((doc, i) => ({ _id: `d${i}`, ...doc })));
    await db.createIndex(index);
    await expect(db.update([{ _id: 'z', ...refused }])).rejects.toMatchObject({ status: 409 });
  });

  test('cannot be made over repeats, by any means, and is not undone by creating it again', async () => {
    const db = await open();
    const plain = { name: 'u', index: { fields: ['n'] } };
    await db.update([...numbered(3), { _id: 'z', n: 1 }]);
    await expect(db.createIndex(unique(['n']))).rejects.toMatchObject(conflict('"d1"', '"z"'));
    expect([(await db.getIndexes()).total_rows, (await db.info()).indexes]).toEqual([1, []]);
    await db.createIndex(plain);
    await expect(db.createIndex(unique(['n']))).rejects.toMatchObject({ status: 409 });
    await db.update([gone('z')]);
    const { id, result } = await db.createIndex(unique(['n']));
    expect([result, (await db.createIndex(plain)).result]).toEqual(['created', 'exists']);
    await expect(db.update([{ _id: 'z', n: 1 }])).rejects.toMatchObject({ status: 409 });
    const copy = (await open()).update([await db.get(id), ...numbered(2), { _id: 'z', n: 1 }]);
    await expect(copy).rejects.toMatchObject({ status: 409 });
  });
});

test('what a host cannot enforce is refused by name', async () => {
  const db = await open({ source: new FakeHost().source() });
  const refusal = (name) => ({ status: 405, reason: expect.stringContaining(name) });
  await expect(db.update([], { expect: [gone('a')] })).rejects.toMatchObject(refusal('expect'));
  await expect(db.modify({ selector: {} }, () => {})).rejects.toMatchObject(refusal('modify'));
  await expect(db.createIndex(unique(['n']))).rejects.toMatchObject(refusal('unique'));
});

describe.each([
  ['no store', () => ({})],
  ['a store with tiny pages', () => ({ store: new FakeStore(), ...TINY })],
])('concurrent writers, with %s,', (_, optionsOf) => {
  const id = fc.nat(5).map((n) => `d${n}`);
  const write = fc.oneof(id.map(gone), fc.record({ _id: id, key: fc.nat(5), n: fc.nat(2) }, { noNullPrototype: true }));
  const call = fc.oneof(
    fc.record({ docs: fc.array(write, { maxLength: 3 }), expect: fc.array(write, { maxLength: 1 }) }),
    fc.record({ docs: fc.array(write, { maxLength: 3 }) }),
    fc.record({ bump: fc.constantFrom('n', 'key'), of: id }),
  );

  /** The documents after a call, or `undefined` if it is refused. */
  function applied(docs, { docs: writes, expect: expected = [], bump, of }) {
    const next = new Map(docs);
    if (expected.some((doc) => JSON.stringify(docs.get(doc._id) ?? gone(doc._id)) !== JSON.stringify(doc)))
      return undefined;
    if (docs.has(of)) next.set(of, { ...docs.get(of), [bump]: docs.get(of)[bump] + 1 });
    for (const doc of writes ?? []) doc._deleted ? next.delete(doc._id) : next.set(doc._id, doc);
    return new Set([...next.values()].map(({ key }) => key)).size === next.size ? next : undefined;
  }

  test('act as if one at a time, and the feed replays to the same documents from any point', () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.array(call, { maxLength: 8 }), { maxLength: 6 }), async (rounds) => {
        const db = await open(optionsOf());
        await db.createIndex(unique(['key']));
        let model = new Map();
        const points = [[0, model]];
        for (const calls of rounds) {
          const outcomes = await Promise.allSettled(
            calls.map(({ docs, expect, bump, of }) =>
              docs
                ? db.update(docs, { expect })
                : db.modify({ selector: { _id: of } }, (doc) => ({ ...doc, [bump]: doc[bump] + 1 })),
            ),
          );
          for (const [i, each] of calls.entries()) {
            expect(outcomes[i].reason?.error).toBe(applied(model, each) ? undefined : 'conflict');
            model = applied(model, each) ?? model;
          }
          points.push([(await db.changes({ since: 'now' })).last_seq, model]);
        }
        expect(new Map((await all(db)).map((doc) => [doc._id, doc]))).toEqual(model);
        for (const [since, then] of points) {
          const replayed = new Map(then);
          const { results } = await db.changes({ since, include_docs: true, selector: { _id: { $gt: 'a' } } });
          for (const { id, doc, deleted } of results) deleted ? replayed.delete(id) : replayed.set(id, doc);
          expect([replayed, new Set(results.map(({ id }) => id)).size]).toEqual([model, results.length]);
        }
        await db.close();
      }),
    ));
});

import fc from 'fast-check';
import { open } from 'mangrove-query';
import { expect, test } from 'vitest';

const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));
const isFrozen = (value) => Object.isFrozen(value) && (value !== Object(value) || Object.values(value).every(isFrozen));

test('a document is what JSON.stringify makes of it, frozen', async () => {
  const db = await open();
  const anything = fc.anything({
    key: fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('__proto__', 'constructor', 'toJSON', '0')),
    values: [
      fc.jsonValue({ maxDepth: 0 }),
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.date({ noInvalidDate: true }),
      fc.constant(undefined),
    ],
    withBoxedValues: true,
    withNullPrototype: true,
    withSparseArray: true,
  });
  await fc.assert(
    fc.asyncProperty(anything, async (value) => {
      const doc = { _id: 'a', value };
      await db.update([doc]);
      const kept = await db.get('a');
      expect(JSON.stringify(kept)).toBe(JSON.stringify(doc));
      expect(kept).toEqual(JSON.parse(JSON.stringify(doc)));
      expect(isFrozen(kept)).toBe(true);
      expect(Object.isFrozen(doc)).toBe(false);
    }),
    { numRuns: 1000 },
  );
});

test('functions, symbols, undefined and toJSON follow JSON.stringify', async () => {
  const db = await open();
  const doc = { _id: 'a', f() {}, s: Symbol(), list: [() => {}, undefined, -0], at: { toJSON: (key) => key } };
  await db.update([doc, { toJSON: () => ({ _id: 'b' }) }]);
  expect(await db.get('a')).toStrictEqual({ _id: 'a', list: [null, null, 0], at: 'at' });
  expect(await db.get('b')).toStrictEqual({ _id: 'b' });
});

test('the copy is taken at the time of the call', async () => {
  const db = await open();
  const docs = [{ _id: 'a', list: [1] }];
  const written = db.update(docs);
  docs[0].list.push(2);
  docs.push({ _id: 'b', list: [] });
  await written;
  expect(await db.get('a')).toEqual({ _id: 'a', list: [1] });
  await expect(db.get('b')).rejects.toMatchObject({ status: 404, error: 'not_found' });
});

const cyclic = { _id: 'x', list: [] };
cyclic.list.push({ back: cyclic });
const doubled = (times) => Array.from({ length: times }).reduce((part) => [part, part], 'text');
const throwing = Object.defineProperty({ _id: 'x' }, 'a', { enumerable: true, get: () => JSON.parse('{') });

test.each([
  ['an empty id', { _id: '' }, 400, 'illegal_docid', /empty/],
  ['no id', { a: 1 }, 400, 'illegal_docid', /has none/],
  ['a numeric id', { _id: 5 }, 400, 'illegal_docid', /got 5/],
  ['a reserved id', { _id: '_x' }, 400, 'illegal_docid', /underscore/],
  ['_design', { _id: '_design' }, 400, 'illegal_docid', /underscore/],
  ['_design/', { _id: '_design/' }, 400, 'illegal_docid', /name/],
  ['_local/', { _id: '_local/' }, 400, 'illegal_docid', /name/],
  ['an array', [], 400, 'bad_request', /JSON object/],
  ['null', null, 400, 'bad_request', /JSON object/],
  ['undefined', undefined, 400, 'bad_request', /JSON object/],
  ['_deleted: 1', { _id: 'x', _deleted: 1 }, 400, 'doc_validation', /_deleted/],
  ['a cycle', cyclic, 400, 'bad_request', /"x".*cycle at "list\[0\].back"/],
  ['a Map', { _id: 'x', a: { b: new Map() } }, 400, 'bad_request', /Map at "a.b".*Object.fromEntries/],
  ['a Set', { _id: 'x', a: [new Set()] }, 400, 'bad_request', /Set at "a\[0\]"/],
  ['a Blob', { _id: 'x', photo: new Blob(['x']) }, 400, 'bad_request', /at "photo"/],
  ['a Buffer', { _id: 'x', photo: Buffer.alloc(2 ** 24) }, 400, 'bad_request', /at "photo".*base64/],
  ['an ArrayBuffer', { _id: 'x', photo: new ArrayBuffer(1) }, 400, 'bad_request', /at "photo"/],
  ['a typed array', { _id: 'x', a: new Float32Array(1) }, 400, 'bad_request', /at "a"/],
  ['an Error', { _id: 'x', a: new Error('no') }, 400, 'bad_request', /Error at "a"/],
  ['NaN', { _id: 'x', a: NaN }, 400, 'bad_request', /NaN at "a"/],
  ['an infinity', { _id: 'x', a: -Infinity }, 400, 'bad_request', /Infinity at "a"/],
  ['an invalid date', { _id: 'x', a: new Date('never') }, 400, 'bad_request', /at "a"/],
  ['a BigInt', { _id: 'x', n: 1n }, 400, 'bad_request', /BigInt at "n"/],
  ['a boxed BigInt', { _id: 'x', n: Object(1n) }, 400, 'bad_request', /BigInt/],
  ['a getter that throws', throwing, 400, 'bad_request', /"x" threw/],
  ['endless depth', { _id: 'x', deep: nested(100_000) }, 400, 'limit_exceeded', /documentDepth/],
  ['parts shared 2^80 times', { _id: 'x', wide: doubled(80) }, 413, 'document_too_large', /documentBytes/],
  ['a vast sparse array', { _id: 'x', holes: new Array(2 ** 31) }, 413, 'document_too_large', /documentBytes/],
])('%s refuses the whole batch', async (_, doc, status, error, reason) => {
  const db = await open({ limits: { documentBytes: 2 ** 20 } });
  const refusal = { name: 'QueryError', status, error, reason: expect.stringMatching(reason) };
  await expect(db.update([{ _id: 'good' }, doc])).rejects.toMatchObject(refusal);
  await expect(db.get('good')).rejects.toMatchObject({ status: 404 });
});

test('the size limit is exact, in bytes of UTF-8', () =>
  fc.assert(
    fc.asyncProperty(fc.jsonValue({ stringUnit: 'binary' }), async (value) => {
      const doc = { _id: 'a', value };
      const documentBytes = Buffer.byteLength(JSON.stringify(doc));
      await (await open({ limits: { documentBytes } })).update([doc]);
      const tight = await open({ limits: { documentBytes: documentBytes - 1 } });
      await expect(tight.update([doc])).rejects.toMatchObject({ status: 413, id: 'a' });
    }),
    { numRuns: 500, examples: [[[1, 2, 3, 4, 5, 6, 7, 8, 9]], [[[], [], {}]]] },
  ));

test('the depth limit is exact, even at its highest', async () => {
  const db = await open({ limits: { documentDepth: 1000 } });
  await db.update([{ _id: 'a', deep: nested(999) }]);
  await expect(db.update([{ _id: 'a', deep: nested(1000) }])).rejects.toMatchObject({ error: 'limit_exceeded' });
});

test("a host's underscore fields survive, and _deleted: false does not", async () => {
  const db = await open();
  const doc = { _id: 'a', _rev: '1-x', _conflicts: ['1-y'], _attachments: { f: { stub: true } }, _other: 1 };
  await db.update([{ ...doc, _deleted: false }]);
  expect(await db.get('a')).toStrictEqual(doc);
});

test('update and get name a wrong argument', async () => {
  const db = await open();
  await expect(db.update({ _id: 'a' })).rejects.toThrow('Write update([doc])');
  await expect(db.get(5)).rejects.toMatchObject({ status: 400, error: 'illegal_docid' });
});

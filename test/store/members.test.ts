import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'vitest';
import { unparsed } from '#base/index.js';
import { decoderFor } from '#src/store/lines.js';
import { memberPicker } from '#src/store/members.js';

// Few letters, all of which mean something in JSON, so that names repeat at every depth and strings imitate structure.
const text = fc.string({ unit: fc.constantFrom(...'a"\\,:{}[]\n\ud800é'), maxLength: 3 });
const name = fc.oneof(text, fc.constantFrom('_id', '__proto__', '0'));
const objectOf = (value) => fc.array(fc.tuple(name, value), { maxLength: 6 }).map(Object.fromEntries);
const { object } = fc.letrec((tie) => ({
  object: objectOf(tie('value')),
  value: fc.oneof({ maxDepth: 3 }, text, fc.constantFrom(null, true, -1.5), fc.array(tie('value')), tie('object')),
}));

/** Decodes an object that lies between others, as it does in a pack. */
function decoded(decode, object) {
  const bytes = Buffer.from(`..{"a":1}${JSON.stringify(object)}\n{"a":1}`).subarray(2);
  return decode(bytes, 7, bytes.length - 8);
}

test('picking members from the bytes gives what parsing them all would', () => {
  fc.assert(
    fc.property(object, fc.array(name), fc.nat(7), (doc, others, mask) => {
      const names = [...others, ...Object.keys(doc).filter((_, i) => (mask >> (i % 3)) & 1)];
      const expected = Object.fromEntries(Object.entries(doc).filter(([key]) => names.includes(key)));
      assert.equal(decoded(memberPicker(names), doc), JSON.stringify(expected));
    }),
    { numRuns: 2000 },
  );
});

test('a member of any length is picked whole', () => {
  for (const length of [65_520, 65_530, 200_000]) {
    const doc = { long: 'x'.repeat(length) };
    assert.equal(decoded(memberPicker(['long']), doc), JSON.stringify(doc));
  }
});

test('after an object that is nearly all picked, one of its size comes whole, and a larger one is picked', () => {
  const pick = memberPicker(['a']);
  const docs = [1, 2, 1000].map((length) => ({ a: 'x'.repeat(100), b: 'x'.repeat(length) }));
  const members = docs.map((doc) => Object.keys(JSON.parse(decoded(pick, doc))).join(''));
  assert.deepEqual(members, ['a', 'ab', 'a']);
});

test('an excerpt has its id, and only a tombstone has _deleted', () => {
  assert.equal(decoded(decoderFor([]), { _id: 'a', _deleted: true }), '{"_id":"a","_deleted":true}');
  assert.equal(decoded(decoderFor([]), { inner: { n: 1, _deleted: true }, _id: 'a' }), '{"_id":"a"}');
});

test('an unparsed document has its id wherever that stands, and all its other members', () => {
  fc.assert(
    fc.property(object, text, fc.boolean(), fc.boolean(), (members, _id, isFirst, keepsId) => {
      const json = JSON.stringify({ ...(isFirst && { _id }), ...members, _id });
      const [doc] = unparsed([json], keepsId);
      assert.equal(doc._id, _id);
      assert.deepEqual({ ...(!keepsId && { _id }), ...JSON.parse(doc.json) }, { ...JSON.parse(json) });
    }),
  );
});

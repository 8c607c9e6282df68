import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'vitest';
import { idsOf, memberPicker } from '#base/index.js';

// Few letters, all of which mean something in JSON, so that names repeat at every depth and strings imitate structure.
const text = fc.string({ unit: fc.constantFrom(...'a"\\,:{}[]\n\ud800é'), maxLength: 3 });
const name = fc.oneof(text, fc.constantFrom('_id', '__proto__', '0'));
const objectOf = (value) => fc.array(fc.tuple(name, value), { maxLength: 6 }).map(Object.fromEntries);
const { object } = fc.letrec((tie) => ({
  object: objectOf(tie('value')),
  value: fc.oneof({ maxDepth: 3 }, text, fc.constantFrom(null, true, -1.5), fc.array(tie('value')), tie('object')),
}));

test('picking members from the text gives what parsing it all would', () => {
  fc.assert(
    fc.property(object, fc.array(name), fc.nat(7), (doc, others, mask) => {
      const names = [...others, ...Object.keys(doc).filter((_, i) => (mask >> (i % 3)) & 1)];
      const expected = Object.fromEntries(Object.entries(doc).filter(([key]) => names.includes(key)));
      assert.equal(memberPicker(names)(JSON.stringify(doc)), JSON.stringify(expected));
    }),
    { numRuns: 2000 },
  );
});

test('the id is found wherever it stands', () => {
  fc.assert(
    fc.property(object, text, fc.boolean(), (members, _id, isFirst) => {
      assert.deepEqual(idsOf([JSON.stringify({ ...(isFirst && { _id }), ...members, _id })]), [_id]);
    }),
  );
});

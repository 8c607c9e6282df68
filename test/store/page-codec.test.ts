import assert from 'node:assert/strict';
import fc from 'fast-check';
import { test } from 'vitest';
import { parseExcerpts } from '#base/index.js';
import { decodePage, encodePage } from '#src/store/page-codec.js';

// Ids that imitate the JSON around them, on both sides of the length up to which they are sliced rather than parsed.
const idOf = (letters) => fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 14, size: 'max' });
const ids = fc
  .constantFrom('a,][é', 'aaaaaaa,]["\\\n\ud800')
  .chain((letters) => fc.array(idOf(letters), { maxLength: 4 }));

test('a page gives back the rows that were written, whatever their ids', () => {
  const key = fc.constantFrom(undefined, 'a', ['a', 1]);
  const value = fc.constantFrom(undefined, null, '"]');
  const cells = fc.array(fc.tuple(key, value, fc.nat(1)), { minLength: 4 });
  fc.assert(
    fc.property(ids, cells, (ids, cells) => {
      const rows = ids.map((id, i) => ({ key: cells[i][0] ?? id, id, value: cells[i][1], nth: cells[i][2], seq: i }));
      assert.deepEqual(decodePage(JSON.stringify(encodePage(rows))), rows);
    }),
    { numRuns: 1000 },
  );
});

test('excerpts are parsed as each would be alone, wherever their ids stand', () => {
  fc.assert(
    fc.property(ids, fc.nat(15), (ids, mask) => {
      const texts = ids.map((_id, i) => JSON.stringify((mask >> i) & 1 ? { _id, a: '"' } : { a: { _id: 'b' }, _id }));
      assert.deepEqual(
        parseExcerpts(texts).map((doc) => JSON.stringify(doc)),
        texts,
      );
    }),
    { numRuns: 1000 },
  );
});

import fc from 'fast-check';
import { collate, find } from 'mangrove-query';
import { expect, test } from 'vitest';
import { PLAIN_RANGES } from '#mango/equality.js';

const ranges = PLAIN_RANGES.match(/../gs).map(([low, high]) =>
  Array.from({ length: high.charCodeAt(0) - low.charCodeAt(0) + 1 }, (_, i) =>
    String.fromCharCode(low.charCodeAt(0) + i),
  ),
);
const letters = new Intl.Collator('en', { sensitivity: 'base' });

test('to this runtime’s ICU, no plain character is ignorable, or one key with another', () => {
  const sorted = ['', ...ranges.flat()].sort(collate);
  expect(sorted.filter((it, i) => i > 0 && collate(sorted[i - 1], it) === 0)).toEqual([]);
  expect(sorted.filter((it) => letters.compare(it, '') === 0)).toEqual(['']);
});

test('no two pairs of plain characters of one alphabet are one key, nor is a pair one with a character', () => {
  for (const alphabet of [
    [...ranges[0].slice(65, 91), ...ranges[1].slice(31, 64), 'œ'],
    ...ranges.filter(({ length }) => length < 100),
  ]) {
    const texts = [...alphabet, ...alphabet.flatMap((first) => alphabet.map((second) => first + second))].sort(collate);
    expect(texts.filter((it, i) => i > 0 && collate(texts[i - 1], it) === 0)).toEqual([]);
  }
});

test('$eq and $in agree with the collation on words of any script, however they are spelt', () => {
  const tricky = fc.constantFrom(...'иийёеéeếêがかアあ한하أاlŀ·\u0306\u0301\u3099\u200b\u00ad\u0640เก१1');
  const plain = fc.tuple(fc.nat(ranges.length - 1), fc.nat()).map(([i, n]) => ranges[i][n % ranges[i].length]);
  const word = fc.string({ unit: fc.oneof(tricky, tricky, plain), maxLength: 3 });
  const spellings = (text) => [
    text,
    text.normalize('NFD'),
    text.normalize('NFC'),
    `${text}\u200b`,
    [...text].join('\u00ad'),
  ];
  fc.assert(
    fc.property(fc.array(word, { minLength: 6, maxLength: 6 }), (words) => {
      const values = words.flatMap(spellings).flatMap((text) => [text, text.slice(0, -1)]);
      // Enough misses come first for the sieve to take over.
      const docs = [...Array(256).fill(0), ...values].map((a) => ({ a }));
      for (const operands of [[words[0]], words.slice(1, 3)]) {
        const expected = docs.filter(({ a }) => operands.some((it) => collate(a, it) === 0));
        const a = operands.length === 1 ? operands[0] : { $in: operands };
        expect(find(docs, { selector: { a } }).docs).toEqual(expected);
      }
    }),
    { numRuns: 10 * fc.readConfigureGlobal().numRuns },
  );
});

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { finishNow } from '#base/work.js';
import { COLLATIONS } from '#collation/collate.js';
import { sortedPositions } from '#collation/sort/by-keys.js';
import { mergeSort } from '#collation/sort/merge-sort.js';
import { alphabet, jsonOf, number } from './arbitraries.js';

function expectStableSort(keys, compare) {
  const expected = [...keys.keys()].sort((a, b) => compare(keys[a], keys[b]));
  const actual = finishNow(sortedPositions(keys, compare));
  const wrong = expected.findIndex((position, i) => actual[i] !== position);
  expect(actual.length).toBe(keys.length);
  expect(keys[actual[wrong]]).toEqual(keys[expected[wrong]]);
  expect(wrong).toBe(-1);
}

/** Thousands of values are too slow to draw from fast-check one by one. */
function dice(seed) {
  const below = (count) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((seed / 2 ** 32) * count);
  };
  const pick = (list) => list[below(list.length)];
  const list = (length, make) => Array.from({ length }, make);
  return { below, pick, list, word: (letters, max) => list(below(max + 1), () => pick(letters)).join('') };
}

const seed = fc.noShrink(fc.nat());

describe.each(Object.values(COLLATIONS))('sortedPositions by $name equals a stable sort', ({ compare }) => {
  test('of any values', () => {
    const keys = alphabet.chain((letters) => fc.array(jsonOf(letters), { maxLength: 40, size: 'max' }));
    fc.assert(fc.property(keys, (list) => expectStableSort(list, compare)));
  });

  test('of enough strings to be spelt, with long shared beginnings and other kinds among them', () => {
    const others = fc.array(fc.oneof(jsonOf(['a']), number), { maxLength: 5 });
    fc.assert(
      fc.property(alphabet, fc.constantFrom(0, 0, 5, 15, 118, 126), others, seed, (letters, shared, extra, start) => {
        const { list, pick, word } = dice(start);
        const heads = list(2, () => pick(letters).repeat(shared));
        expectStableSort([...list(700, () => pick(heads) + word(letters, 6)), ...extra], compare);
      }),
    );
  });

  test('of words over every letter of the BMP, a few neighbours at a time', () => {
    const { list, word } = dice(1);
    const units = list(2 ** 16, (_, unit) => String.fromCharCode(unit));
    const letters = units.filter((unit, i) => i % 64 === 0 || !/[\p{Ideographic}\p{C}\uad00-\ud6ff]/u.test(unit));
    const stride = process.env.RUNS ? 12 : 480;
    for (const ordered of [letters, letters.toSorted(compare)]) {
      for (let from = 0; from < ordered.length - 24; from += stride) {
        const some = ordered.slice(from, from + 24);
        expectStableSort(
          list(600, () => word(some, 4)),
          compare,
        );
      }
    }
  });
});

const { compare } = COLLATIONS.icu;

test('sortedPositions orders numbers of every size and sign', () => {
  const numbers = fc.array(number, { minLength: 400, maxLength: 400 });
  fc.assert(
    fc.property(numbers, (keys) => expectStableSort([...keys, ...keys.map((key) => key * (1 - 2 ** -40))], compare)),
    { numRuns: 20 },
  );
});

test('values that are one key leave the order to the next member, however many members there are', () => {
  fc.assert(
    fc.property(alphabet, fc.nat(10), seed, (letters, shared, start) => {
      const { below, list, pick, word } = dice(start);
      const member = () => pick([word(letters, 4), word(letters, 4), below(200), 0, -0, null]);
      expectStableSort(
        list(900, () => [...list(shared, () => 1), ...list(below(4), member)]),
        compare,
      );
    }),
    { numRuns: 40 },
  );
});

test('sortedPositions follows an order that is not a collation', () => {
  const { below, list } = dice(1);
  expectStableSort(
    list(1000, () => below(900)),
    (a, b) => compare(b, a),
  );
});

const { below, list, word } = dice(2);

test.each([
  ['few values', () => word('ab', 2)],
  ['more values than are looked up', (_, i) => (i % 4 ? below(1e9) : below(9)), 100_000],
  ['dates', () => new Date(below(1e9) * 1000).toISOString()],
  ['strings that differ in case alone', () => list(17, () => 'aA'[below(2)]).join('')],
  ['mixed kinds', () => [word('abß😀', 9), below(1e5), [below(9), word('ab', 9)]][below(3)]],
])('a large sort of %s is right, and can pause often', (_, make, count = 40_000) => {
  const keys = list(count, make);
  expectStableSort(keys, compare);
  expect([...sortedPositions(keys, compare)].length).toBeGreaterThan(count / 4000);
});

test('mergeSort equals a stable sort, and compares little between pauses', () => {
  const count = fc.oneof(fc.nat(20), fc.constantFrom(1023, 1024, 1025, 2049), fc.nat(9000));
  fc.assert(
    fc.property(count, fc.integer({ min: 1, max: 5000 }), seed, (length, distinct, start) => {
      const { below, list } = dice(start);
      const keys = list(length, () => below(distinct));
      let compared = 0;
      const work = mergeSort(length, (a, b) => {
        if (++compared > 25_000) throw new Error('No pause');
        return keys[a] - keys[b];
      });
      let step = work.next();
      for (; !step.done; step = work.next()) compared = 0;
      expect(step.value.join()).toBe([...keys.keys()].sort((a, b) => keys[a] - keys[b]).join());
    }),
  );
});

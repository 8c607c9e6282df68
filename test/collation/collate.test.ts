import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { COLLATIONS, collate } from '#collation/collate.js';
import { compareByCodePoint, compareByIcu } from '#collation/strings.js';
import { ALPHABETS, alphabet, jsonOf, textOf } from './arbitraries.js';

describe.each(Object.values(COLLATIONS))('$name', ({ compare }) => {
  test('is a total order', () => {
    const values = alphabet.chain((letters) =>
      fc.array(fc.oneof(jsonOf(letters), textOf(letters)), { minLength: 30, maxLength: 30 }),
    );
    fc.assert(
      fc.property(values, (unsorted) => {
        // It is one exactly when every pair compares as the ranks of one sorted list do.
        const sorted = unsorted.toSorted(compare);
        const ranks = [0];
        for (let i = 1; i < sorted.length; i++) ranks[i] = ranks[i - 1] + Number(compare(sorted[i - 1], sorted[i]) < 0);
        const copies = structuredClone(sorted);
        return sorted.every((a, i) =>
          copies.every((b, j) => Math.sign(compare(a, b)) === Math.sign(ranks[i] - ranks[j])),
        );
      }),
    );
  });
});

test.each([
  [
    'icu',
    [null, false, true, -1, 2, 10, '', '_', '1', 'a', 'A', 'á', 'b', [], ['a'], ['a', 1], {}, { a: 1 }, { b: 0 }],
  ],
  ['codeUnit', [null, false, true, 2, '1', 'B', '_', 'a', '😀', '\ufffd', [], {}]],
  ['raw', [2, false, null, true, {}, [], '1', 'B', '_', 'a', '\ufffd', '😀']],
])('%s has its own order of kinds and of strings', (name, values) => {
  expect(values.toReversed().sort(COLLATIONS[name].compare)).toEqual(values);
});

test('ids sort by their UTF-8 bytes', () => {
  const id = textOf([...'a\x7f\x80é\ud7ff\ue000\uf800\ufb01\uffff\u{10000}😀\u{10ffff}'], 3);
  fc.assert(
    fc.property(id, id, (a, b) => Math.sign(compareByCodePoint(a, b)) === Buffer.from(a).compare(Buffer.from(b))),
    { numRuns: 2000 },
  );
});

test("strings compare as ICU's collator has them", () => {
  const icu = new Intl.Collator('en');
  const pair = alphabet.chain((letters) => fc.tuple(textOf(letters), textOf(letters)));
  fc.assert(
    fc.property(pair, ([a, b]) => compareByIcu(a, b) === icu.compare(a, b)),
    { numRuns: 2000 },
  );
});

test('a cycle is an error, not an overflow', () => {
  const [a, b] = [[], []];
  a.push(a);
  b.push(b);
  expect(() => collate(a, b)).toThrow(expect.objectContaining({ error: 'limit_exceeded' }));
});

test.each([
  ['LANG', 'sv_SE.UTF-8'],
  ['LC_ALL', 'sv_SE.UTF-8'],
  ['LC_ALL', 'da_DK.UTF-8'],
])('the order is the same under %s=%s', (variable, locale) => {
  const words = ['z', 'ä', 'å', 'aa', 'ab', 'A', 'a', 'ö', 'o', ...ALPHABETS.flat()];
  const script = `
    import { collate } from '#collation/collate.js';
    const words = JSON.parse(process.argv[1]);
    console.log(JSON.stringify([words.toSorted(collate), words.toSorted(new Intl.Collator().compare)]));`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', script, JSON.stringify(words)], {
    env: { [variable]: locale },
  });
  const [ours, hosts] = JSON.parse(output.toString());
  expect(ours).toEqual(words.toSorted(collate));
  expect(hosts).not.toEqual(ours);
});

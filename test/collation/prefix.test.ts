import fc from 'fast-check';
import { expect, test } from 'vitest';
import { COLLATIONS } from '#collation/collate.js';
import { prefixRange } from '#collation/prefix.js';
import { alphabet, textOf } from './arbitraries.js';

const { icu, raw, codeUnit } = COLLATIONS;

const holds = (range, { compare }, text) => !range || (compare(range.low, text) <= 0 && compare(text, range.high) <= 0);

test.each([icu, raw, codeUnit])('$name: a range holds every string with its prefix', (collation) => {
  const cases = alphabet.chain((letters) => fc.tuple(textOf(letters, 3), textOf(letters, 3), fc.constant(letters)));
  fc.assert(
    fc.property(cases, ([prefix, tail, letters]) => {
      const range = prefixRange(prefix, collation);
      return ['', '\uffff\uffff\uffff', ...letters].every((next) => holds(range, collation, prefix + next + tail));
    }),
    { numRuns: 2000 },
  );
});

test("no character that this ICU composes with the next is lost from a prefix's range", () => {
  const lost = [];
  for (let code = 0xa0; code < 0x20000; code++) {
    const parts = [...String.fromCodePoint(code).normalize('NFD')];
    if (parts.length < 2 || (code >= 0xac80 && code <= 0xd7a3)) continue;
    if (!holds(prefixRange(parts.slice(0, -1).join(''), icu), icu, parts.join(''))) lost.push(code.toString(16));
  }
  expect(lost).toEqual([]);
});

test.each([
  [icu, 'map', ['maoz', 'maqa']],
  [icu, 'Liz', ['Liy', 'Liα', 'Lj']],
  [icu, '2029', ['2028-12', '202b', '2030']],
  [icu, 'user:', ['user-1', 'user1', 'users']],
  [icu, 'café', ['cafd', 'cafg']],
  [icu, 'Мари', ['Мап', 'Маша']],
  [icu, '東京', ['東', '東北']],
  [icu, 'a\0', ['9', 'ba']],
  [raw, 'order:', ['order', 'order;1', 'Order:1']],
  [raw, 'a\uffff', ['a', 'ba']],
  [codeUnit, '😀', ['z', '😂']],
])('a range is narrow (%#)', (collation, prefix, outside) => {
  expect(outside.filter((text) => holds(prefixRange(prefix, collation), collation, text))).toEqual([]);
});

test('a prefix that settles nothing gives no range', () => {
  for (const prefix of ['', '\u0301', '\0', '\ud83d', 'เ']) expect(prefixRange(prefix, icu)).toBeUndefined();
  expect(prefixRange('', raw)).toBeUndefined();
});

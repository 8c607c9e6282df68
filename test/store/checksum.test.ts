import { expect, test } from 'vitest';
import { murmur3, seal, unseal } from '#src/store/checksum.js';

test.each([
  ['', 0, 0],
  ['', 1, 0x514e28b7],
  ['a', 0x9747b28c, 0x7fa09ea6],
  ['ab', 0x9747b28c, 0x74875592],
  ['abc', 0x9747b28c, 0xc84a62dd],
  ['abcd', 0x9747b28c, 0xf0478627],
  ['ππππππππ', 0x9747b28c, 0xd58063c1],
  ['The quick brown fox jumps over the lazy dog', 0x9747b28c, 0x2fa826cd],
])('MurmurHash3 of %j with the seed %d is the published one', (text, seed, sum) => {
  expect(murmur3(text, seed) >>> 0).toBe(sum);
});

test.each([1, 43_690, 43_691, 200_000])('a change at either end of %d wide characters is noticed', (length) => {
  const sealed = seal('7', '索'.repeat(length));
  expect(unseal('7', sealed)).toHaveLength(length);
  expect(unseal('8', sealed)).toBeUndefined();
  expect(unseal('7', sealed.replace('索', '约'))).toBeUndefined();
  expect(unseal('7', `${sealed.slice(0, -1)}约`)).toBeUndefined();
});

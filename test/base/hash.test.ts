import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hashOf } from '#base/index.js';

const sha1 = (text) => createHash('sha1').update(text).digest('hex');

test('the hash is SHA-1, at every length around the end of a block', () => {
  for (let length = 0; length < 200; length++) expect(hashOf('x'.repeat(length))).toBe(sha1('x'.repeat(length)));
});

test('the hash is that of the text as UTF-8', () => {
  fc.assert(fc.property(fc.string({ unit: 'binary', size: 'large' }), (text) => hashOf(text) === sha1(text)));
});

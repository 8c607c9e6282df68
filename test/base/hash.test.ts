import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { test } from 'vitest';
import { hashOf } from '#base/index.js';

const sha1 = (text) => createHash('sha1').update(text).digest('hex');

test('the hash in stored names and signatures is the SHA-1 of the text as UTF-8', () => {
  fc.assert(fc.property(fc.string({ unit: 'binary', size: 'large' }), (text) => hashOf(text) === sha1(text)));
});

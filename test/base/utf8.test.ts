import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fromUtf8 } from '#base/from-utf8.js';
import { toUtf8, utf8Length } from '#base/utf8.js';

test('without TextEncoder, any text has the bytes that it has with one', () => {
  const encoder = new TextEncoder();
  vi.stubGlobal('TextEncoder', undefined);
  onTestFinished(() => void vi.unstubAllGlobals());
  const unit = fc.constantFrom(...'a%\n\x7f\x80é\u07ff\u0800\uffff😀', '\ud83d', '\ude00');
  const property = fc.property(fc.string({ unit }), (text) => {
    const bytes = encoder.encode(text);
    expect([toUtf8(text), utf8Length(text)]).toEqual([bytes, bytes.length]);
  });
  fc.assert(property);
});

test('without TextDecoder, bytes give the text that they came from', () => {
  vi.stubGlobal('TextDecoder', undefined);
  onTestFinished(() => void vi.unstubAllGlobals());
  const unit = fc.constantFrom(...'a%\n\x7f\x80é\u07ff\u0800\uffff😀');
  fc.assert(fc.property(fc.string({ unit }), (text) => void expect(fromUtf8(Buffer.from(text))).toBe(text)));
});

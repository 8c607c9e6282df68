import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '#base/limits.js';
import { compileRegex } from '#mango/regex/matcher.js';

const r = String.raw;
const matches = (pattern, text, limits = {}) => compileRegex(pattern, { ...DEFAULT_LIMITS, ...limits }).test(text);
const refusal = (error, cause) =>
  expect.objectContaining({ status: 400, error, reason: expect.stringContaining(cause) });

// On RegExp, each of these would outlast the test by far.
test.each([
  '(a+)+$',
  '^(a+)+$',
  '(?=(a+)+$)',
  '^(?=(a+)+$)',
  '^(a|aa)+$',
  '^(a|[ab]|c)+$',
  '^(a*)*$',
  '^(a*?)*?$',
  'a*a*a*b',
  '^a*a*a*b',
  'a.*a.*b',
  'a++b',
  '(?=.*!)(?=.*b)',
])('%s gets its answer on a long string', (pattern) => {
  for (const length of [40, 100_000]) expect(matches(pattern, `${'a'.repeat(length)}!`)).toBe(false);
});

const PROSE = 'The quick brown fox jumps over the lazy dog, again. '.repeat(20_000);

test.each([
  ['.*foo.*', 'foo'],
  ['^.*foo.*$', 'foo'],
  ['(?i)foo', 'FOO'],
  ['quick.*cat', 'cat'],
  ['(?i)^.*?lazy.*?cat', 'CAT'],
  [r`[\w.]+@\w+\.org`, 'a@b.org'],
  [r`\b(\w+) \1\b`, 'so so'],
  [r`!\s+$`, '! '],
])('%s reads a megabyte within a small limit', (pattern, ending) => {
  expect(matches(pattern, PROSE, { regexSteps: 1000 })).toBe(false);
  expect(matches(pattern, PROSE + ending, { regexSteps: 1000 })).toBe(true);
});

test('so does a list of a hundred words', () => {
  const list = Array.from({ length: 100 }, (_, i) => `${String.fromCharCode(97 + (i % 26))}${i}word`).join('|');
  expect([PROSE, `${PROSE}V99WORD`].map((text) => matches(`(?i)\\b(${list})\\b`, text))).toEqual([false, true]);
});

test('a long run of spaces is read once', () => {
  expect(matches(r`\s+$`, `${' '.repeat(1e6)}x`)).toBe(false);
});

test('a search past the limit is stopped, and the next one starts afresh', () => {
  const regex = compileRegex(r`^(a+)+\1$`, { ...DEFAULT_LIMITS, regexSteps: 100_000 });
  expect(() => regex.test(`${'a'.repeat(50)}!`)).toThrow(refusal('limit_exceeded', 'limits.regexSteps (100000)'));
  expect(['aa', 'a'].map(regex.test)).toEqual([true, false]);
});

test.each([
  ['long', 'a'.repeat(1e6), 'characters long'],
  ['deep', '('.repeat(10_000), 'nest over 250'],
  ['repeated', '((a{65535}){65535}){65535}', 'too large'],
  ['repeated though empty', '(((){65535}){65535}){65535}', 'too large'],
  ['full of properties', r`\pL`.repeat(5000), 'Unicode properties'],
])('a pattern that is too %s is refused', (_, pattern, cause) => {
  expect(() => matches(pattern, '')).toThrow(refusal('bad_arg', cause));
});

test.each([
  ['deep', `${'(?='.repeat(250)}a${')++'.repeat(250)}`, 'a'],
  ['long', `a${'b'.repeat(32_000)}`, `a${'b'.repeat(32_000)}`],
  ['counted', '^a{65535}$', 'a'.repeat(65_535)],
  ['a list of words', Array.from({ length: 3000 }, (_, i) => `w${i}x`).join('|'), 'w2999x'],
])('a large pattern within the bounds works: %s', (_, pattern, text) => {
  expect([matches(pattern, text), matches(pattern, text.slice(1))]).toEqual([true, false]);
});

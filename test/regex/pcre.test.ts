import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '#base/limits.js';
import { compileRegex } from '#mango/regex/matcher.js';
import { backtrack } from './backtrack.js';

const r = String.raw;

/** A pattern, texts that it matches, and texts that it does not. */
const MEANINGS = [
  ['', ['', 'a'], []],
  ['a$', ['a', 'a\n'], ['a\n\n', 'a\r', 'a\nb']],
  [r`\Aa\Z`, ['a', 'a\n'], ['b\na']],
  [r`a\z`, ['a'], ['a\n']],
  ['(?m)^b$', ['a\nb\nc'], ['a\rb', 'b\u2028']],
  ['(?m)^$', ['', 'a\n\n'], ['a\n']],
  ['^.$', ['\r', '\u2028'], ['\n']],
  [r`(?s)^.\N`, ['\na'], ['\n\n']],
  ['(?i)h(?-i)a', ['Ha'], ['HA']],
  ['a(?i)b|c', ['aB', 'C'], ['AB']],
  ['(a(?i)b)c', ['aBc'], ['aBC']],
  ['(?i:[^a-c])D', ['dD'], ['BD', 'dd']],
  ['(?x) a\\ b [ ] # note\n c +', ['a b c'], ['abc']],
  ['(?U)^(?>a+)a', ['aa'], ['a']],
  ['^a(?#note)+$', ['aa'], ['a+']],
  [r`^\Q(.\E+\Q[`, ['(..['], ['(a[']],
  [r`^[\Qa-c]\E]$`, ['-', ']'], ['b']],
  [r`^\s$`, ['\v', ' '], ['\xa0', '\ufeff']],
  [r`^\h\v$`, ['\t\n', ' \r'], ['\n\n', '  ']],
  [r`^\R\n`, ['\n\n', '\r\n\n'], ['\r\n']],
  [r`^[\D\s]$`, ['a', ' '], ['1']],
  ['^[[:upper:][:digit:]][[:^alpha:]]$', ['A1', '1-'], ['a1', 'Aa']],
  ['(?i)^[[:upper:]][[:^lower:]]$', ['a1'], ['as', 'aK']],
  ['[[:<:]]a[[:>:]]', ['b a c'], ['ba', 'ab']],
  ['^[]a][^]]$', [']a'], ['a]']],
  [r`^[a-][\w-.][\b]$`, ['--\b', 'a.\b'], ['b-\b', 'a,\b']],
  ['^a{,2}{x}]$', ['a{,2}{x}]'], ['aa']],
  [r`^\@\-\y\e\cA\x41\x{42}\103\o{104}\0$`, ['@-y\x1b\x01ABCD\0'], ['']],
  [r`^(a)\11$`, ['a\t'], ['aa1']],
  [r`^(?<a>.)(?P<b>.)(?'c'.)\k<a>(?P=b)\k'c'\k{a}\g{b}\g3\g{-3}$`, ['xyzxyzxyzx'], ['xyzxyzxyzy']],
  [r`^(?:(a)|b)\1`, ['aa'], ['b', 'ba']],
  [r`^(?:(a)|b)+\1$`, ['aba'], ['ab']],
  [r`^(a|b\1)+$`, ['aba', 'ababba'], ['b', 'abb']],
  [r`^(a)(?i)\1`, ['aA'], ['Aa']],
  [r`^(?=(a+))\1b`, ['aab'], ['aa']],
  ['^(?>a|ab)c', ['ac'], ['abc']],
  ['^a*+a', [], ['aaa']],
  ['^(?:ab)?+ab', ['abab'], ['ab']],
  ['(?<=a|bc)d(?<!ad)', ['bcd'], ['ad', 'cd']],
  ['^(?=b)*a', ['a'], ['b']],
  [r`a\Kb`, ['ab'], ['b']],
  [r`^\p{Lu}\pL\P{L}\p{^N}\p{L&}$`, ['Ab1-c'], ['ab1-c', 'Ab11c']],
  [r`(?i)^\p{Lu}`, ['A'], ['a']],
  // CouchDB reads the rest as bytes.
  ['^.$', ['é', '😀', '\ud83d'], ['e\u0301']],
  ['(*UTF8)^[😀-😂]{2}$', ['😁😀'], ['😁']],
  ['(?<=^.)a', ['😀a'], ['😀😀a']],
  [r`\B`, ['😀'], ['a😀b']],
  [r`(?i)^é[а-я]σ(ü)\1$`, ['ÉЖςÜü'], ['EЖςÜü']],
  [r`^\p{Greek}\W\x{1F600}`, ['λé😀'], ['lé😀']],
];

test.each(MEANINGS)('%j', (pattern, matches, others) => {
  const texts = [...matches, ...others];
  expect(texts.filter(compileRegex(pattern, DEFAULT_LIMITS).test)).toEqual(matches);
  expect(texts.filter(backtrack(pattern))).toEqual(matches);
});

test.each([
  ['(a', 'a ( has no )'],
  ['a)', 'a ) has no ('],
  ['[]', 'a [ has no ]'],
  ['[z-a]', 'out of order'],
  [r`[a-\d]`, 'ends in a set'],
  ['a{2,1}', 'out of order'],
  ['a{65536}', 'counts past 65535'],
  ['*a', 'nothing to repeat'],
  ['^*', 'nothing to repeat'],
  ['a\\', 'lone backslash'],
  ['(?z)', 'what follows (?'],
  ['[:alpha:]', 'inside brackets'],
  ['[[:vowel:]]', 'not a POSIX class'],
  [r`\p{Klingon}`, 'not a Unicode category or script'],
  ['\\u00e9', r`Write \x{e9}`],
  [r`\x{110000}`, 'past the end of Unicode'],
  [r`(a)\2`, 'group 2, which is not there'],
  [r`\k<name>`, 'group name, which is not there'],
  ['(?<n>a)(?<n>b)', 'two groups are named n'],
  ['(?<=a+)b', 'fixed length'],
  ['(?<=a+)?b', 'fixed length'],
  ['(a(?1)?)', 'recursion'],
  ['(a)?(?(1)b)', 'conditional'],
  ['(?|a)', 'branch reset'],
  ['a(*SKIP)', 'verb'],
  [r`\X`, 'grapheme'],
])('%j is refused: %s', (pattern, cause) => {
  const error = { status: 400, error: 'bad_arg', reason: expect.stringContaining(cause) };
  expect(() => compileRegex(pattern, DEFAULT_LIMITS)).toThrow(expect.objectContaining(error));
});

test.each([
  ['^abc', 'abc'],
  [r`\Aa\.\Q*\E😀.`, 'a.*😀'],
  ['^abc?', 'ab'],
  ['^ab+c', 'ab'],
  ['^a(bc)d(e|f)', 'abcd'],
  ['^a(?i)b', 'a'],
  ['(?x) ^ a b', 'ab'],
  ['abc', ''],
  ['^a|b', ''],
  ['(?i)^abc', ''],
  ['(?m)^abc', ''],
  ['(?:^)?abc', ''],
])('the prefix of %j is %j', (pattern, prefix) => {
  expect(compileRegex(pattern, DEFAULT_LIMITS).prefix).toBe(prefix);
});

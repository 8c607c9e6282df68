import fc from 'fast-check';
import { expect, test } from 'vitest';
import { QueryError } from '#base/errors.js';
import { DEFAULT_LIMITS } from '#base/limits.js';
import { CharSets } from '#mango/regex/char-set.js';
import { worstCase } from '#mango/regex/cost.js';
import { compileRegex } from '#mango/regex/matcher.js';
import { parse } from '#mango/regex/parse.js';
import { translate } from '#mango/regex/translate.js';
import { backtrack } from './backtrack.js';

const numRuns = 10 * fc.readConfigureGlobal().numRuns;
const words = (list) => list.split(' ');

function patterns(atoms, openings, quantifiers) {
  const repeated = (item) => fc.tuple(item, fc.constantFrom('', '', '', ...quantifiers)).map((parts) => parts.join(''));
  const assertion = fc.constantFrom(...words('^ $ \\b \\B | | (?<=a) (?<!b|a.)'));
  const sequence = (depth) => {
    const items = [assertion, repeated(fc.constantFrom(...atoms)), repeated(fc.constantFrom('a', 'b'))];
    if (depth > 0) {
      const group = fc.tuple(fc.constantFrom(...openings), sequence(depth - 1));
      items.push(repeated(group.map(([opening, body]) => `(?:${opening}${body}))`)));
    }
    return fc.array(fc.oneof(...items), { maxLength: 4 }).map((parts) => parts.join(''));
  };
  return sequence(2);
}

const ATOMS = words('. [ab] [^a] \\w \\W 😀');
const QUANTIFIERS = words('* + ? *? +? ?? {2} {0,2} {1,2}? {2,}');
const texts = fc.array(fc.string({ unit: fc.constantFrom(...'aaabbA 😀'), maxLength: 7 }), { minLength: 10 });

test('the matcher agrees with RegExp on the syntax that they share', () => {
  const shared = patterns(ATOMS, words('( ( (?= (?!'), QUANTIFIERS);
  fc.assert(
    fc.property(shared, fc.boolean(), texts, (source, isCaseless, samples) => {
      // Spelling out the search keeps V8 from starting inside a surrogate pair.
      const oracle = new RegExp(`^.*?(?:${source})`, isCaseless ? 'iu' : 'u');
      const expected = samples.filter((text) => oracle.test(text));
      const pattern = isCaseless ? `(?i)${source}` : source;
      expect(samples.filter(backtrack(pattern, 0))).toEqual(expected);
      expect(samples.filter(backtrack(pattern, Infinity))).toEqual(expected);
      expect(samples.filter(compileRegex(pattern, DEFAULT_LIMITS).test)).toEqual(expected);
    }),
    { numRuns },
  );
});

test('backreferences agree with RegExp when their group is always set', () => {
  const part = patterns(ATOMS, ['(?:', '(?='], QUANTIFIERS);
  fc.assert(
    fc.property(part, part, texts, (group, between, samples) => {
      const pattern = `(${group})(?:${between})\\1$`;
      const oracle = new RegExp(`^.*?${pattern}`, 'u');
      const { test: matches } = compileRegex(pattern, DEFAULT_LIMITS);
      expect(samples.filter(matches)).toEqual(samples.filter((text) => oracle.test(text)));
    }),
    { numRuns },
  );
});

test('the memo, trimming and the prefix change no answer, with atomic groups too', () => {
  const pcre = patterns(ATOMS, words('( (?> (?> (?= (?! (?i:'), [...QUANTIFIERS, '*+', '++', '?+']);
  fc.assert(
    fc.property(fc.constantFrom('', '', '^'), pcre, texts, fc.nat(20), (anchor, body, samples, stepsBeforeMemo) => {
      const pattern = anchor + body;
      const regex = compileRegex(pattern, DEFAULT_LIMITS);
      const expected = samples.filter(backtrack(pattern, Infinity));
      expect(samples.filter(backtrack(pattern, stepsBeforeMemo))).toEqual(expected);
      expect(samples.filter((text) => text.startsWith(regex.prefix) && regex.test(text))).toEqual(expected);
    }),
    { numRuns },
  );
});

test('no plain search outlasts its worst case', () => {
  const shared = patterns(ATOMS, words('( ( (?= (?!'), QUANTIFIERS);
  const unit = fc.string({ unit: fc.constantFrom(...'aab 😀'), minLength: 1, maxLength: 3 });
  fc.assert(
    fc.property(fc.constantFrom('', '^'), shared, unit, fc.nat(60), (anchor, body, piece, count) => {
      const pattern = `${anchor}(?:${body})!`;
      const text = piece.repeat(count);
      const bound = worstCase(parse(translate(pattern)), text.length, new CharSets());
      fc.pre(bound < 1e7);
      // The backtracker spends a few steps of its own on each choice and each round.
      expect(backtrack(pattern, Infinity, () => 4 * bound)(text)).toBe(false);
    }),
    { numRuns },
  );
});

test('any text as a pattern gives an answer or a QueryError', () => {
  const syntax = fc.constantFrom(..."()[]{}\\?*+|^$<>=!:-#,'&.129aiPQEgkpxc\n😀\ud83d", '(?', '[:', '\\k<', '(?<');
  fc.assert(
    fc.property(fc.oneof(fc.string({ unit: syntax }), fc.string({ unit: 'binary' })), fc.string(), (pattern, text) => {
      try {
        return typeof compileRegex(pattern, DEFAULT_LIMITS).test(text) === 'boolean';
      } catch (error) {
        return error instanceof QueryError && error.error === 'bad_arg';
      }
    }),
    { numRuns: 5 * numRuns },
  );
});

test('a failure in an empty round of a loop is not held against a round that has matched', () => {
  expect(backtrack('^.*(?=(?:a?b?|x)*c)a', 0)('axc')).toBe(true);
});

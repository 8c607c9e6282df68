import fc from 'fast-check';
import { open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '#base/index.js';
import { Backtracker } from '#mango/regex/backtracker.js';
import { readJavaScript } from '#mango/regex/javascript.js';
import { compileJavaScriptRegex } from '#mango/regex/matcher.js';

const PARTS =
  String.raw`a a b A k é 😀 . . \w \W \s \d \n \u212a \x61 \141 \0 \cJ \c \e \/ \u{61} \p{Lu} \ud83d \ud83d\ude00
  [ab] [^a] [^] [] [\]a] [😀] ^ $ \b \B | ( ( (?: (?= (?! (?<= (?<! (?<n> ) ) ) (a|b) (.) \1 \2 \8 \k<n>
  * + ? *? +? {2} {1,} {0,2} { } ]`.split(/\s+/);
const source = fc.array(fc.constantFrom(...PARTS), { maxLength: 7 }).map((parts) => parts.join(''));
const text = fc.string({ unit: fc.constantFrom(...'aabAkK \n\r1é\\c😀\u212a\u017f'), maxLength: 6 });

function validOrNot(source, flags) {
  try {
    return new RegExp(source, flags);
  } catch {
    return undefined;
  }
}

test('on a JavaScript pattern, the backtracker agrees with RegExp wherever it may be used', () => {
  let compared = 0;
  const flags = fc.constantFrom('', '', 'i', 'm', 's', 'u', 'iu', 'ms');
  fc.assert(
    fc.property(source, flags, fc.array(text, { minLength: 8, maxLength: 8 }), (source, flags, texts) => {
      const native = validOrNot(source, flags);
      const pattern = flags ? `(?${flags})${source}` : source;
      if (!native) return void expect(() => readJavaScript(pattern)).toThrow('Cannot use the $regex');
      const { program } = readJavaScript(pattern);
      if (!program) return;
      const backtracker = new Backtracker(program(), () => new Error('Out of steps'), 0);
      for (const text of texts) {
        // V8 also looks for an empty match in the middle of a surrogate pair, against the standard.
        if (flags.includes('u') && text.includes('😀') && native.exec(text)?.[0] === '') continue;
        expect(backtracker.test(text, 1e7), `${pattern} on ${JSON.stringify(text)}`).toBe(native.test(text));
      }
      compared++;
    }),
    { numRuns: 40 * fc.readConfigureGlobal().numRuns },
  );
  expect(compared).toBeGreaterThan(500);
});

test.each([
  ['(a+)+$', `${'a'.repeat(5000)}!`, false],
  ['(?i).*needle.*', `${'hay '.repeat(50_000)}NEEDLE`, true],
  ['\\b(\\w+) \\1\\b', `${'one two '.repeat(5000)}two`, true],
  ['(?<=a+)b', 'xaab', true],
])('%s is answered', (pattern, text, expected) => {
  expect(compileJavaScriptRegex(pattern, DEFAULT_LIMITS).test(text)).toBe(expected);
});

test.each(['(a+)+\\1$', '(?<=b+)x|(a+)+$'])(
  'in the PouchDB dialect, %s is refused where it would stall',
  async ($regex) => {
    const db = await open({ dialect: 'pouchdb', limits: { regexSteps: 100_000 } });
    await db.update([{ _id: 'a', text: `${'a'.repeat(60)}!` }]);
    await expect(db.find({ selector: { text: { $regex } } })).rejects.toMatchObject({ error: 'limit_exceeded' });
  },
);

import { Backtracker } from '#mango/regex/backtracker.js';
import { CharSets } from '#mango/regex/char-set.js';
import { parse } from '#mango/regex/parse.js';
import { buildProgram } from '#mango/regex/program.js';
import { translate } from '#mango/regex/translate.js';

/** The backtracker alone, on the whole pattern. It starts to remember after `stepsBeforeMemo`, if given. */
export function backtrack(pattern, stepsBeforeMemo?, budgetOf = (_text) => 1e8) {
  const program = buildProgram(parse(translate(pattern)), new CharSets());
  const matcher = new Backtracker(program, () => new Error('Out of steps'), stepsBeforeMemo);
  return (text) => matcher.test(text, budgetOf(text));
}

import { Backtracker } from '#src/mango/regex/backtracker.js';
import { CharSets } from '#src/mango/regex/char-set.js';
import { parse } from '#src/mango/regex/parse.js';
import { buildProgram } from '#src/mango/regex/program.js';
import { translate } from '#src/mango/regex/translate.js';

function fail(cause) {
  throw new Error(cause);
}

/** The backtracker alone, on the whole pattern. It starts to remember after `stepsBeforeMemo`, if given. */
export function backtrack(pattern, stepsBeforeMemo?, budgetOf = (_text) => 1e8) {
  const program = buildProgram(parse(translate(pattern)), new CharSets(), fail);
  const matcher = new Backtracker(program, () => new Error('Out of steps'), stepsBeforeMemo);
  return (text) => matcher.test(text, budgetOf(text));
}

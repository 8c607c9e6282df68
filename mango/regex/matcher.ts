/** Runs a pattern on RegExp where its worst case is known to be affordable, and else on our own backtracker. */
import { countLeading, type Limits, limitExceeded, show } from '../../base/index.js';
import { effort } from '../effort.js';
import { Backtracker } from './backtracker.js';
import { CharSets } from './char-set.js';
import { worstCase } from './cost.js';
import { readJavaScript } from './javascript.js';
import type { Branches } from './parse.js';
import { readPattern, widthOf } from './pattern.js';
import { buildProgram, type Program } from './program.js';
import { prefixOf } from './syntax.js';

export interface Regex {
  test(text: string): boolean;
  /** Literal text that every matching string starts with. */
  readonly prefix: string;
}

/** Steps for each character that come on top of the limit, so that one pass over a long text is never refused. */
const FREE_STEPS = 16;
/** The same for RegExp, whose steps are far quicker and are counted at their worst. */
const FREE_NATIVE_STEPS = 256;
/** Past this, a memo beats RegExp on a pattern that can take exponential time. */
const MAX_EXPONENTIAL_STEPS = 10_000;
/** No string is longer. */
const MAX_TEXT = 2 ** 30;
const LENGTHS = Array.from({ length: 31 }, (_, power) => 2 ** power);

/** Compiles a pattern in PCRE's syntax, which is CouchDB's. */
export function compileRegex(pattern: string, limits: Limits): Regex {
  const { whole, source, branches } = readPattern(pattern);
  const sets = new CharSets();
  // RegExp has no atomic groups, and its backreferences match nothing where PCRE's fail.
  const nativeLength = /\(\?<\w/.test(source) ? -1 : longestAffordable(branches, sets, limits.regexSteps);
  const engines = {
    nativeLength,
    native: () => nativeRegExp(source, branches),
    program: () => buildProgram(branches, sets),
  };
  return { prefix: prefixOf(whole), test: boundedTest(pattern, engines, limits) };
}

/** Compiles a pattern in JavaScript's syntax, which is PouchDB's. It may start with its flags, as in `(?i)abc`. */
export function compileJavaScriptRegex(pattern: string, limits: Limits): Regex {
  const { native, branches, sets, program, prefix } = readJavaScript(pattern);
  const nativeLength = longestAffordable(branches, sets, limits.regexSteps);
  return { prefix, test: boundedTest(pattern, { nativeLength, native: () => native, program }, limits) };
}

interface Engines {
  /** The longest text that RegExp may be given. */
  readonly nativeLength: number;
  native(): RegExp;
  /** There is none if the backtracker would not give the pattern's answer. A longer text is then refused. */
  readonly program: (() => Program) | undefined;
}

function boundedTest(pattern: string, engines: Engines, limits: Limits): Regex['test'] {
  const tooCostly = (): Error => limitExceeded(limits, 'regexSteps', `The $regex ${show(pattern)}`);
  let { nativeLength } = engines;
  const isLinear = nativeLength === MAX_TEXT;
  let native: RegExp | undefined;
  let backtracker: Backtracker | undefined;
  return (text) => {
    if (text.length <= nativeLength) {
      try {
        native ??= engines.native();
        effort.steps += isLinear ? text.length : limits.regexSteps;
        return native.test(text);
      } catch {
        // The pattern is too large for RegExp, or the text is too long for its stack.
        nativeLength = (text.length >> 1) - 1;
      }
    }
    if (!engines.program) throw tooCostly();
    backtracker ??= new Backtracker(engines.program(), tooCostly);
    effort.steps += limits.regexSteps;
    return backtracker.test(text, limits.regexSteps + FREE_STEPS * text.length);
  };
}

/** A length up to which RegExp is sure to finish within `steps`, or -1. */
function longestAffordable(branches: Branches, sets: CharSets, steps: number): number {
  const budget = worstCase(branches, MAX_TEXT, sets) < Infinity ? steps : Math.min(steps, MAX_EXPONENTIAL_STEPS);
  const isAffordable = (length: number): boolean =>
    worstCase(branches, length, sets) <= budget + FREE_NATIVE_STEPS * length;
  if (!isAffordable(0)) return -1;
  return LENGTHS[countLeading(LENGTHS, isAffordable) - 1] ?? 0;
}

function nativeRegExp(source: string, branches: Branches): RegExp {
  // V8 also tries the middle of a surrogate pair, where an empty match such as `\B` would be found.
  const mayBeEmpty = branches.some(({ elements }) => widthOf(elements)[0] === 0);
  return new RegExp(mayBeEmpty ? `(?:${source})(?:$|[^])` : source, 'u');
}

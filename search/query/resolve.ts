/** Gives parsed syntax its meaning, by the kinds of values that each field has. */
import { compareByCodePoint } from '../../collation/index.js';
import { columnOf, NUMBER, numberTerm, STRING, TEXT } from '../postings/layout.js';
import { Analyzer, wholeTerm } from '../text/analyzers.js';
import { ALL, best, bool, boost, NONE, type Pattern, phrase, type Query, type Target } from './query.js';
import { allWords, joinedTerm } from './search-box.js';
import type { Bound, Condition, Occur, Syntax } from './syntax.js';

export interface Schema {
  readonly defaultField: string;
  analyzerOf(field: string): Analyzer;
  /** Whether some document has the column. */
  has(column: string): boolean;
  compileRegex(source: string): { test(text: string): boolean; readonly prefix: string };
}

const KEYWORD = Analyzer.of('keyword', 'nouveau');

/** Where a field's strings are: analyzed, unless it only has whole ones. */
export function targetOf(field: string, schema: Pick<Schema, 'analyzerOf' | 'has'>): Target {
  const analyzer = schema.analyzerOf(field);
  const text = columnOf(TEXT, field);
  const isWhole = analyzer.isKeyword || (!schema.has(text) && schema.has(columnOf(STRING, field)));
  return isWhole ? { column: columnOf(STRING, field), analyzer: KEYWORD } : { column: text, analyzer };
}

/** Gives `undefined` for a clause of nothing but stop words, which its group then leaves out. */
export function resolve(syntax: Syntax, schema: Schema): Query | undefined {
  if (syntax.kind === 'all') return ALL;
  if (syntax.kind === 'boost') {
    const query = resolve(syntax.of, schema);
    return query && boost(query, syntax.by);
  }
  if (syntax.kind === 'group') {
    const members: Record<Occur, Query[]> = { must: [], should: [], not: [] };
    for (const { occur, of } of syntax.clauses) {
      const query = resolve(of, schema);
      if (query) members[occur].push(query);
    }
    const { must, should, not } = members;
    return must.length + should.length + not.length > 0 ? { kind: 'bool', must, should, not } : undefined;
  }
  const field = syntax.field ?? schema.defaultField;
  const target = targetOf(field, schema);
  const numbers = columnOf(NUMBER, field);
  const pattern = schema.has(numbers) && numberPattern(syntax);
  const strings = target.analyzer.isSearchBox
    ? onWordsOrWhole(syntax, target, columnOf(STRING, field), schema)
    : onStrings(syntax, target, schema.analyzerOf(field), schema);
  if (!pattern) return strings;
  const query = onNumbers(numbers, pattern);
  return strings && schema.has(target.column) ? best([query, strings]) : query;
}

/** A named field has its words and its whole values. A range, as of dates, means the values, and a pattern may. */
function onWordsOrWhole(condition: Condition, target: Target, wholes: string, schema: Schema): Query | undefined {
  const onWords = onSearchBox(condition, target, schema);
  const isForWords = onWords && ['word', 'phrase', 'fuzzy'].includes(condition.kind);
  if (isForWords || !schema.has(wholes)) return onWords;
  const onWhole = conditionOn(condition, { column: wholes, analyzer: KEYWORD }, schema) ?? NONE;
  return onWords && condition.kind !== 'range' ? best([onWords, onWhole]) : onWhole;
}

function onSearchBox(condition: Condition, target: Target, schema: Schema): Query | undefined {
  if (condition.kind === 'word') return allWords(target, condition.text);
  if (condition.kind === 'fuzzy')
    return conditionOn({ ...condition, text: joinedTerm(condition.text) }, target, schema);
  if (condition.kind !== 'wildcard') return conditionOn(condition, target, schema);
  const { parts } = condition;
  if (isPrefix(parts)) {
    return allWords(target, parts[0], (prefix) => ({ kind: 'pattern', target, pattern: { prefix } })) ?? NONE;
  }
  const joined = parts.map((part, i) => (i % 2 === 0 ? joinedTerm(part) : part));
  return joined[0] === '' ? NONE : conditionOn({ ...condition, parts: joined }, target, schema);
}

function onStrings(condition: Condition, target: Target, declared: Analyzer, schema: Schema): Query | undefined {
  const query = conditionOn(condition, target, schema);
  if (target.analyzer === declared || declared.isKeyword) return query;
  // CouchDB analyzes a query even on whole strings, so that `Red` finds `red` and not `Red`. This finds both.
  if (condition.kind === 'range' || ('text' in condition && declared.tokens(condition.text).length !== 1)) return query;
  const analyzed = conditionOn(condition, { column: target.column, analyzer: declared }, schema);
  return best([query ?? NONE, analyzed ?? NONE]);
}

function conditionOn(condition: Condition, target: Target, schema: Schema): Query | undefined {
  const { analyzer } = target;
  switch (condition.kind) {
    case 'word': {
      const terms = analyzer.tokens(condition.text).map(({ term }): Query => ({ kind: 'term', target, term }));
      return terms.length > 0 ? bool([], terms) : undefined;
    }
    case 'phrase':
      return phrase(target, condition.text, condition.slop);
    case 'fuzzy':
      return { kind: 'fuzzy', target, term: analyzer.normalize(condition.text), edits: condition.edits };
    case 'wildcard':
      return {
        kind: 'pattern',
        target,
        pattern: wildcardPattern(condition.parts.map((part) => analyzer.normalize(part))),
      };
    case 'regex': {
      const source = condition.source.replace(/\\.|[^\\]+/gs, (part) =>
        part[0] === '\\' ? part : analyzer.normalize(part),
      );
      const regex = schema.compileRegex(`^(?:${source})\\z`);
      return { kind: 'pattern', target, pattern: { prefix: regex.prefix, test: (term) => regex.test(term) } };
    }
    case 'range': {
      const [low, high] = [condition.low, condition.high].map(
        (end) => end && { ...end, text: wholeTerm(analyzer.normalize(end.text)) },
      );
      return { kind: 'pattern', target, pattern: rangePattern(low, high) };
    }
  }
}

/** The number that a query writes as `text`, or `NaN`. */
const numberIn = (text: string): number =>
  /^[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|Infinity)$/.test(text) ? Number(text) : Number.NaN;

const onNumbers = (column: string, pattern: Pattern): Query => ({
  kind: 'pattern',
  target: { column, analyzer: KEYWORD },
  pattern,
});

/** The documents that have the number `text` in a column of numbers, or `undefined` if `text` is no number. */
export function numberQuery(column: string, text: string): Query | undefined {
  const term = Number.isNaN(numberIn(text)) ? undefined : numberTerm(numberIn(text));
  return term === undefined ? undefined : onNumbers(column, { prefix: term, to: term });
}

function numberPattern(condition: Condition): Pattern | undefined {
  if (condition.kind !== 'range' && condition.kind !== 'word' && condition.kind !== 'phrase') return undefined;
  const only = condition.kind === 'range' ? undefined : { text: condition.text, isInclusive: true };
  const ends = condition.kind === 'range' ? [condition.low, condition.high] : [only, only];
  if (ends.some((end) => end && Number.isNaN(numberIn(end.text)))) return undefined;
  const [low, high] = ends.map((end) => end && { ...end, text: numberTerm(numberIn(end.text)) });
  return rangePattern(low, high);
}

/** Ranges go by code points and terms are kept by code units, which agree on all that comes before U+D800. */
function rangePattern(low: Bound | undefined, high: Bound | undefined): Pattern {
  const agreed = (text: string): string => text.replace(/[\ud800-\uffff][\s\S]*/, '');
  const isAbove = (a: string, b: string, orEqual: boolean): boolean =>
    a === b ? orEqual : compareByCodePoint(a, b) > 0;
  return {
    prefix: '',
    from: low && agreed(low.text),
    to: high && (agreed(high.text) === high.text ? high.text : agreed(high.text).padEnd(8193, '\uffff')),
    test: (term) =>
      (!low || isAbove(term, low.text, low.isInclusive)) && (!high || isAbove(high.text, term, high.isInclusive)),
  };
}

/** The parts of a wildcard are text and a sign in turn. */
const isPrefix = (parts: readonly string[]): boolean => parts.length === 3 && parts[1] === '*' && parts[2] === '';

const ANY_RUN = -1;
const ANY_ONE = -2;

function wildcardPattern(parts: readonly string[]): Pattern {
  const [prefix] = parts;
  if (isPrefix(parts)) return { prefix };
  const pointsOf = (text: string): number[] => Array.from(text, (character) => character.codePointAt(0) as number);
  const steps = parts.flatMap((part, i) => (i % 2 === 0 ? pointsOf(part) : part === '*' ? ANY_RUN : ANY_ONE));
  const fewest = steps.filter((step, i) => step !== ANY_RUN || steps[i - 1] !== ANY_RUN);
  return { prefix, test: (term) => fitsWildcard(fewest, pointsOf(term)) };
}

/** Only the latest `*` ever needs to take more, so this is never exponential, as a `RegExp` would be. */
function fitsWildcard(steps: readonly number[], points: readonly number[]): boolean {
  let step = 0;
  for (let at = 0, star = -1, starTo = 0; at < points.length; ) {
    if (steps[step] === ANY_RUN) [star, starTo] = [step++, at];
    else if (steps[step] === points[at] || steps[step] === ANY_ONE) [step, at] = [step + 1, at + 1];
    else if (star < 0) return false;
    else [step, at] = [star + 1, ++starTo];
  }
  return step === steps.length || (step === steps.length - 1 && steps[step] === ANY_RUN);
}

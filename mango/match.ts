/** Compiles a clause to closures. It never makes source text. */
import { asJson, isArray, isObject, type Json, type JsonObject, partitionOf } from '../base/index.js';
import { COLLATIONS, type Compare, comparable, compareAsId } from '../collation/index.js';
import { type Clause, type Leaf, type Test, wantsMissing } from './clause.js';
import { effort } from './effort.js';
import { equalTo, holdsAll, oneOf, type ValueTest } from './equality.js';
import { deadEndOf, ID, isPosition } from './field.js';
import type { Rules } from './selector.js';

export type Matcher = (doc: unknown) => boolean;

export function compileClause(clause: Clause, rules: Rules, isTopLevel: boolean = true): Matcher {
  if (clause.kind === 'leaf') return compileLeaf(clause, rules, isTopLevel);
  const members = clause.of.map((member) => compileClause(member, rules, isTopLevel));
  const [first, second, third] = members;
  if (clause.kind === 'not') return (doc) => !first(doc);
  // The short cases exist only for speed.
  if (members.length === 1) return first;
  const length = clause.of.every(({ kind }) => kind === 'leaf') ? members.length : -1;
  if (clause.kind === 'and') {
    if (length === 2) return (doc) => first(doc) && second(doc);
    if (length === 3) return (doc) => first(doc) && second(doc) && third(doc);
    return (doc) => !someGives(false, members, doc);
  }
  if (length === 2) return (doc) => first(doc) || second(doc);
  return (doc) => someGives(true, members, doc);
}

function someGives(verdict: boolean, matchers: readonly Matcher[], doc: unknown): boolean {
  effort.steps += matchers.length;
  for (let i = 0; i < matchers.length; i++) if (matchers[i](doc) === verdict) return true;
  return false;
}

/** What the value of a leaf's field must pass, if there is one. */
export function leafTest({ field, test, negated }: Leaf, rules: Rules, isTopLevel: boolean = true): ValueTest {
  const compare = isTopLevel && field.name === ID.name ? compareAsId : COLLATIONS[rules.dialect.stringOrder].compare;
  const passes = compileTest(test, compare, rules);
  return negated ? not(passes) : passes;
}

function compileLeaf(leaf: Leaf, rules: Rules, isTopLevel: boolean): Matcher {
  if (wantsMissing(leaf)) {
    // Only an object can lack a key. A step into a scalar, or past an array's end, is not that.
    const deadEnd = deadEndOf(leaf.field);
    return (doc) => isObject(deadEnd(doc));
  }
  const passes = leafTest(leaf, rules, isTopLevel);
  const { path, read } = leaf.field;
  if (path.length === 0 || path.length > 2 || path.some(isPosition)) {
    return (doc) => {
      const value = read(doc);
      return value !== undefined && passes(value);
    };
  }
  // For speed, a plain read comes first. That also finds inherited properties, so a match is confirmed with `read`.
  const [key, innerKey] = path;
  return (doc) => {
    let value = (doc as JsonObject | undefined)?.[key];
    if (innerKey !== undefined) value = (value as JsonObject | undefined)?.[innerKey];
    return value !== undefined && passes(value) && read(doc) !== undefined;
  };
}

function compileTest(test: Test, compare: Compare<Json>, rules: Rules): ValueTest {
  switch (test.op) {
    case '$eq':
      return equalTo(test.operand, compare);
    case '$ne':
      return not(equalTo(test.operand, compare));
    case '$lt':
      return below(test.operand, compare);
    case '$gte':
      return not(below(test.operand, compare));
    case '$gt':
      return above(test.operand, compare);
    case '$lte':
      return not(above(test.operand, compare));
    case '$in':
      return itselfOrElement(oneOf(test.operand, compare));
    case '$nin':
      return not(itselfOrElement(oneOf(test.operand, compare)));
    case '$all':
      return (value) => isArray(value) && holdsAll(value, test.operand);
    case '$exists':
      return () => true;
    case '$type':
      return (value) => typeName(value) === test.operand;
    case '$size':
      return (value) => isArray(value) && value.length === test.operand;
    case '$mod':
      return (value) => remainderOf(value, test.operand[0]) === test.operand[1];
    case '$regex':
      return onText((text) => test.regex.test(text));
    case '$text':
      return test.matches as ValueTest;
    case '$partition':
      return onText((id) => partitionOf(id) === test.operand);
    case '$beginsWith':
      return onText((text) => text.startsWith(test.operand) && isGraphemeStart(text, test.operand.length));
    case '$elemMatch': {
      const matches = compileClause(test.operand, rules, false);
      return (value) => isArray(value) && someElementGives(true, matches, value);
    }
    case '$allMatch': {
      const matches = compileClause(test.operand, rules, false);
      return (value) => isArray(value) && value.length > 0 && !someElementGives(false, matches, value);
    }
    case '$keyMapMatch': {
      const matches = compileClause(test.operand, rules, false);
      return (value) =>
        isObject(value) &&
        someElementGives(
          true,
          matches,
          Object.keys(value).filter((key) => value[key] !== undefined),
        );
    }
  }
}

function not(test: ValueTest): ValueTest {
  return (value) => !test(value);
}

function below(operand: Json, compare: Compare<Json>): ValueTest {
  if (typeof operand !== 'number') return (value) => compare(value, operand) < 0;
  return (value) => (Number.isFinite(value) ? (value as number) < operand : compare(value, operand) < 0);
}

function above(operand: Json, compare: Compare<Json>): ValueTest {
  if (typeof operand !== 'number') return (value) => compare(value, operand) > 0;
  return (value) => (Number.isFinite(value) ? (value as number) > operand : compare(value, operand) > 0);
}

function itselfOrElement(test: ValueTest): ValueTest {
  return (value) => (isArray(value) ? someElementGives(true, test, value) : test(value));
}

function someElementGives(verdict: boolean, test: ValueTest, elements: readonly Json[]): boolean {
  effort.steps += elements.length;
  for (let i = 0; i < elements.length; i++) if (test(elements[i] ?? null) === verdict) return true;
  return false;
}

function remainderOf(value: unknown, divisor: number): number | undefined {
  if (typeof value === 'bigint') return Number(value % BigInt(divisor));
  return Number.isInteger(value) ? (value as number) % divisor : undefined;
}

function onText(test: (text: string) => boolean): ValueTest {
  return (value) => {
    const json = typeof value === 'object' ? asJson(value) : value;
    return typeof json === 'string' && test(json);
  };
}

function typeName(value: unknown): string {
  const json = comparable(value);
  if (typeof json === 'bigint') return 'number';
  return json === null ? 'null' : isArray(json) ? 'array' : typeof json;
}

let graphemes: Intl.Segmenter | undefined;

/** Hermes has no `Intl.Segmenter`. There a character goes on through marks, joiners, skin tones and half a pair. */
const JOINS_PREVIOUS = /^(?:\p{M}|\u200c|\u200d|[\u{1f3fb}-\u{1f3ff}]|[\udc00-\udfff])/u;
const JOINER = 0x200d;

/** CouchDB's `$beginsWith` wants its prefix to end between two characters as a reader sees them. */
function isGraphemeStart(text: string, position: number): boolean {
  if (position === 0 || position === text.length) return true;
  // Below the combining marks, only CR LF joins two characters.
  const [before, after] = [text.charCodeAt(position - 1), text.charCodeAt(position)];
  if (before < 0x300 && after < 0x300) return before !== 0x0d || after !== 0x0a;
  if (!('Segmenter' in Intl)) return !JOINS_PREVIOUS.test(text.slice(position, position + 2)) && before !== JOINER;
  graphemes ??= new Intl.Segmenter('en');
  return graphemes.segment(text.slice(0, position + 2)).containing(position)?.index === position;
}

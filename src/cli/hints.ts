/** "Did you mean", for operators, fields and types. */

import { isArray, isObject, show } from '../../base/index.js';
import { loadMingo, OPERATORS } from '../../mango/index.js';
import { joinPath, splitPath, valueAt } from './fields.js';
import { note } from './output/terminal.js';

interface Comparison {
  readonly path: readonly string[];
  readonly operand: string | number;
}

const COMPARING = /^\$(and|or|nor|not|eq|ne|gte?|lte?|n?in)$/;
const UNKNOWN_TO_MINGO = /^The pipeline failed: (?=.*(?:registered|unknown)).*?(?:operator|accumulator) '?(\$?\w+)/;
const SAMPLE_SIZE = 200;
const MAX_PATH_DEPTH = 4;

/** The candidate that a slip of the fingers, or another case or spacing, would explain. */
export async function closest(typed: string, candidates: Iterable<string>): Promise<string | undefined> {
  const { distance } = await import('fastest-levenshtein');
  const plain = (name: string): string => name.toLowerCase().replace(/[\s_\\-]/g, '');
  const letters = (name: string): string => [...name].sort().join('');
  const word = plain(typed);
  let best: string | undefined;
  let least = Math.max(1, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    const other = plain(candidate);
    const edits = distance(word, other);
    const isSwap = edits === 2 && letters(word) === letters(other);
    const isPart = word.length > 3 && (other.endsWith(`.${word}`) || other.startsWith(word));
    const cost = Math.min(edits, isSwap ? 0.9 : edits, isPart ? 1.5 : edits);
    if (cost < least) [best, least] = [candidate, cost];
  }
  return best;
}

/** The engine's reason for refusing an operator, with the likely one in place of its general advice. */
export async function withOperatorHint(reason: string): Promise<string> {
  const inPipeline = UNKNOWN_TO_MINGO.exec(reason)?.[1];
  if (inPipeline) return withPipelineHint(reason, inPipeline);
  const [, statement, typed] = /^(Invalid operator: (\$\w+)\.)/.exec(reason) ?? [];
  if (!typed || typed === '$options') return reason;
  const likely = { $ge: '$gte', $le: '$lte', $neq: '$ne', $like: '$regex' }[typed] ?? (await closest(typed, OPERATORS));
  return `${statement} ${likely ? `Did you mean ${likely}?` : `Use one of: ${OPERATORS.join(', ')}.`}`;
}

async function withPipelineHint(reason: string, typed: string): Promise<string> {
  const { OPERATORS } = await loadMingo();
  if (OPERATORS.includes(typed)) return reason;
  const likely = await closest(typed, OPERATORS);
  const cure = likely ? `Did you mean ${likely}?` : "See the list of MongoDB's operators.";
  return `A pipeline has no operator ${typed}. ${cure}`;
}

/** Watches documents go by for the fields that a query names. */
export class FieldWatch {
  private unseen: { readonly name: string; readonly path: readonly string[] }[];
  private readonly sample: object[] = [];

  private readonly comparisons: Comparison[];

  constructor(names: readonly string[], selector: unknown = {}) {
    this.comparisons = comparisonsIn(selector, []);
    this.unseen = [...new Set(names)].map((name) => ({ name, path: splitPath(name) }));
  }

  get isSatisfied(): boolean {
    return this.unseen.length === 0;
  }

  see(docs: readonly object[], whole = (index: number): object => docs[index]): void {
    this.unseen = this.unseen.filter(({ path }) => docs.every((doc) => valueAt(doc, path) === undefined));
    if (this.isSatisfied && this.sample.length > 0) return;
    for (let i = 0; i < docs.length && this.sample.length < SAMPLE_SIZE; i++) this.sample.push(whole(i));
  }

  async report(subject = 'no document'): Promise<void> {
    for (const hint of new Set(this.comparisons.flatMap((comparison) => this.typeHint(comparison) ?? []))) note(hint);
    if (this.isSatisfied || this.sample.length === 0) return;
    const known = new Set(this.sample.flatMap((doc) => pathsIn(doc, [])));
    for (const { name, path } of this.unseen) {
      note(`${subject} has the field "${name}". ${this.arrayHint(path) ?? (await nameHint(name, known))}`);
    }
  }

  /** Text never equals a number, and is greater than any, so mixing them up gives no rows or all of them. */
  private typeHint({ path, operand }: Comparison): string | undefined {
    const values = this.sample.map((doc) => valueAt(doc, path) ?? null).filter((value) => value !== null);
    const other = typeof operand === 'number' ? 'string' : 'number';
    if (values.length === 0 || values.some((value) => typeof value !== other)) return undefined;
    const [held, given] = other === 'string' ? ['text', 'a number'] : ['numbers', 'text'];
    return `"${joinPath(path)}" holds ${held}, such as ${show(values[0])}, but is compared with ${given}, ${show(operand)}.`;
  }

  private arrayHint(path: readonly string[]): string | undefined {
    for (let length = 1; length < path.length; length++) {
      const outer = path.slice(0, length);
      if (/^\d+$/.test(path[length]) || !this.sample.some((doc) => isArray(valueAt(doc, outer)))) continue;
      const inner = JSON.stringify(joinPath(path.slice(length)));
      return `To look inside an array, write {${JSON.stringify(joinPath(outer))}: {$elemMatch: {${inner}: ...}}}.`;
    }
    return undefined;
  }
}

async function nameHint(name: string, known: ReadonlySet<string>): Promise<string> {
  const likely = await closest(name, known);
  // In JSON's quotes, a backslash is doubled as a selector needs it.
  if (likely) return `Did you mean ${JSON.stringify(likely)}?`;
  const top = [...known].filter((path) => splitPath(path).length === 1);
  return `Fields include: ${top.slice(0, 12).join(', ')}${top.length > 12 ? ', ...' : '.'}`;
}

function pathsIn(value: unknown, path: readonly string[]): string[] {
  if (!isObject(value) || path.length === MAX_PATH_DEPTH) return [];
  return Object.keys(value).flatMap((key) => [joinPath([...path, key]), ...pathsIn(value[key], [...path, key])]);
}

/** Where a selector compares a field with a number, or with text that looks like one. */
function comparisonsIn(value: unknown, path: readonly string[]): Comparison[] {
  if (typeof value === 'number' || (typeof value === 'string' && /^-?[\d.]+$/.test(value)))
    return [{ path, operand: value }];
  if (!isObject(value)) return [];
  return Object.entries(value).flatMap(([key, inner]) => {
    if (!key.startsWith('$')) return comparisonsIn(inner, [...path, ...splitPath(key)]);
    if (!COMPARING.test(key)) return [];
    const operands = key.endsWith('in') && isArray(inner) ? inner.slice(0, 1) : [inner].flat();
    return operands.flatMap((operand) => comparisonsIn(operand, path));
  });
}

/**
 * Filters documents a batch at a time, and a condition at a time. It gives what the matcher would, only faster:
 * a loop that does nothing but read one field lets the processor fetch many documents at once, where the matcher
 * waits for each in turn.
 */
import type { Json } from '../base/json.js';
import { allOf, type Clause, hasValue, type Leaf, membersOf, wantsMissing } from './clause.js';
import { compileClause, leafTest } from './match.js';
import { canPeek, peek, siteOf } from './peek.js';
import type { Rules } from './selector.js';

/** Gives the documents that pass, in order. */
export type Filter = <T>(docs: readonly T[]) => readonly T[];

/** Enough to keep the processor busy, and few enough to stay in its cache. */
export const FILTER_BATCH = 256;

const isSimple = (clause: Clause): clause is Leaf =>
  clause.kind === 'leaf' && !wantsMissing(clause) && canPeek(clause.field);

export function compileFilter(clause: Clause, rules: Rules): Filter {
  const conditions = membersOf('and', clause);
  const screens = conditions.filter(isSimple).map((leaf) => screenOf(leaf, rules));
  // A screen takes inherited properties for the document's own, so what it lets through is read again with care.
  const rest = compileClause(allOf(conditions.map((it) => (isSimple(it) ? hasValue(it.field) : it))), rules);
  return (docs) => {
    for (let i = 0; i < screens.length && docs.length > 0; i++) docs = screens[i](docs);
    return docs.filter(rest);
  };
}

function screenOf(leaf: Leaf, rules: Rules): Filter {
  const passes = leafTest(leaf, rules);
  const { path } = leaf.field;
  const sites = path.map(siteOf);
  return <T>(docs: readonly T[]) => {
    let values: readonly unknown[] = docs;
    for (let step = 0; step < path.length; step++) values = peekAll(values, path[step], sites[step]);
    const kept: T[] = [];
    for (let i = 0; i < docs.length; i++) if (values[i] !== undefined && passes(values[i] as Json)) kept.push(docs[i]);
    return kept;
  };
}

function peekAll(values: readonly unknown[], key: string, site: number): unknown[] {
  const inner = new Array<unknown>(values.length);
  for (let i = 0; i < values.length; i++) inner[i] = peek(values[i], key, site);
  return inner;
}

/**
 * Filters documents a batch at a time, and a condition at a time. It gives what the matcher would, only faster,
 * since each loop is short and does the same thing throughout.
 */
import type { Json } from '../base/index.js';
import { allOf, type Clause, hasValue, type Leaf, membersOf, wantsMissing } from './clause.js';
import type { ValueTest } from './equality.js';
import { compileClause, leafTest } from './match.js';
import { canPeek, peek, siteOf } from './peek.js';
import type { Rules } from './selector.js';

/** Moves the documents that pass to the front of `docs`, in order, and returns their number. */
export type Filter = (docs: unknown[]) => number;

/** Like a filter, on the first `count` documents. */
type Screen = (docs: unknown[], count: number) => number;

/** Enough to keep the processor busy, and few enough to stay in its cache. */
export const FILTER_BATCH = 1024;

const isSimple = (clause: Clause): clause is Leaf =>
  clause.kind === 'leaf' && !wantsMissing(clause) && canPeek(clause.field);

export function compileFilter(clause: Clause, rules: Rules): Filter {
  const conditions = membersOf('and', clause);
  const screens = conditions.filter(isSimple).map((leaf, i) => screenOf(leaf, i, rules));
  // A screen takes inherited properties for the document's own, so what it lets through is read again with care.
  const rest = compileClause(allOf(conditions.map((it) => (isSimple(it) ? hasValue(it.field) : it))), rules);
  return (docs) => {
    let count = docs.length;
    for (let i = 0; i < screens.length && count > 0; i++) count = screens[i](docs, count);
    let kept = 0;
    for (let i = 0; i < count; i++) if (rest(docs[i])) docs[kept++] = docs[i];
    return kept;
  };
}

function screenOf(leaf: Leaf, position: number, rules: Rules): Screen {
  const passes = leafTest(leaf, rules);
  const [key, innerKey] = leaf.field.path;
  const [site, innerSite] = leaf.field.path.map(siteOf);
  const place = { key, site, innerKey, innerSite };
  if (position === 0) return (docs, count) => screenAll(docs, count, place, passes);
  const values: (Json | undefined)[] = [];
  return (docs, count) => screenSurvivors(docs, count, place, passes, values);
}

/** Where to peek for a field. */
interface Place {
  readonly key: string;
  readonly site: number;
  readonly innerKey: string | undefined;
  readonly innerSite: number;
}

function valueAt(
  doc: unknown,
  key: string,
  site: number,
  innerKey: string | undefined,
  innerSite: number,
): Json | undefined {
  const value = peek(doc, key, site);
  return innerKey === undefined ? value : peek(value, innerKey, innerSite);
}

function screenAll(
  docs: unknown[],
  count: number,
  { key, site, innerKey, innerSite }: Place,
  passes: ValueTest,
): number {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const value = valueAt(docs[i], key, site, innerKey, innerSite);
    if (value !== undefined && passes(value)) docs[kept++] = docs[i];
  }
  return kept;
}

/** Survivors lie far apart. Reading all their values first lets the processor fetch many at once. */
function screenSurvivors(
  docs: unknown[],
  count: number,
  place: Place,
  passes: ValueTest,
  values: (Json | undefined)[],
): number {
  const { key, site, innerKey, innerSite } = place;
  for (let i = 0; i < count; i++) values[i] = valueAt(docs[i], key, site, innerKey, innerSite);
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const value = values[i];
    if (value !== undefined && passes(value)) docs[kept++] = docs[i];
  }
  return kept;
}

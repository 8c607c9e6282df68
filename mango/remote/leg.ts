import type { Doc, Json, JsonObject } from '../../base/index.js';
import { COLLATIONS, type Compare } from '../../collation/index.js';
import { allOf, type Clause, comparison, hasValue, type Leaf, NOTHING, toSelector } from '../clause.js';
import { type Field, ID, ITSELF } from '../field.js';
import type { Layout } from '../layout.js';
import { compileClause } from '../match.js';
import { keyOrder, type SortKey, valuesOf } from '../order.js';
import { commonBounds, ID_COLLATION } from '../plan/bounds.js';
import { type Interval, isPoint } from '../plan/intervals.js';
import type { Rules } from '../selector.js';
import { isPlain, loosen } from './loosen.js';

const { compare } = COLLATIONS.icu;

/** One range of one index on a CouchDB server, and how to ask for it. */
export class Leg {
  /** The order in which the server gives its documents. */
  readonly compare: Compare<SortKey>;
  /** The one interval that its comparisons leave for each field. It is absent if they leave none. */
  private readonly intervals = new Map<string, [Field, Interval | undefined]>();

  constructor(
    readonly layout: Layout,
    /** The part of the selector that it answers for. A document belongs to the first leg whose conditions it meets. */
    readonly conditions: readonly Clause[],
    readonly descending: boolean,
    private readonly rules: Rules,
    /** The only ids that can meet the conditions, in ascending order. */
    readonly ids?: readonly string[],
  ) {
    const by = layout.columns.map(({ field }) => ({ field, descending }));
    this.compare = keyOrder({ by, idDescending: descending }, compare);
    const comparisons = conditions.filter(isComparison);
    for (const { field } of comparisons.slice(0, MAX_COMPARISONS)) {
      if (this.intervals.has(field.name)) continue;
      const { bounds } = commonBounds(comparisons, field, field.name === ID.name ? ID_COLLATION : COLLATIONS.icu);
      this.intervals.set(field.name, [field, bounds?.[0]]);
    }
  }

  get isEmpty(): boolean {
    return this.conditions.includes(NOTHING) || [...this.intervals.values()].some(([, interval]) => !interval);
  }

  get idRange(): Interval | undefined {
    return this.intervals.get(ID.name)?.[1];
  }

  /** What to ask the server, which matches at least what the conditions do. It is `undefined` for everything. */
  get selector(): JsonObject | undefined {
    const sent = this.sent();
    return sent.length > 0 ? toSelector(allOf(sent)) : undefined;
  }

  keyOf(doc: Doc): SortKey {
    return { values: valuesOf(this.layout.columns, doc), id: doc._id };
  }

  /** Whether the server would give `doc` for this leg. */
  includes(doc: Doc): boolean {
    const columns = this.layout.columns.map(({ field }) => hasValue(field));
    return compileClause(allOf([...this.sent(), this.layout.filter, ...columns]), this.rules)(doc);
  }

  /** The same leg from about `key` on. It may start a little sooner. */
  from({ values }: SortKey): Leg {
    const isFixed = ({ field }: { field: Field }): boolean => {
      const interval = this.intervals.get(field.name)?.[1];
      return interval !== undefined && isPoint(interval, compare);
    };
    const at = this.layout.columns.findIndex((column) => !isFixed(column));
    return at < 0 ? this : this.beyond(this.layout.columns[at].field, this.descending, values[at] as Json);
  }

  /** The same leg, without the documents that come before `value` in a sort by `field`. */
  beyond(field: Field, descending: boolean, value: Json): Leg {
    const start = comparison(field, descending ? '$lte' : '$gte', value);
    return new Leg(this.layout, [start, ...this.conditions], this.descending, this.rules, this.ids);
  }

  /** Each field gets one interval, since CouchDB fails on some mixes, such as `$eq` and `$gt`. */
  private sent(): Clause[] {
    const bounds = [...this.intervals.values()].flatMap(([field, range]) => (range ? comparisonsOf(field, range) : []));
    return [...bounds, ...this.conditions.filter((condition) => !isComparison(condition))]
      .map((condition) => loosen(condition))
      .filter((condition) => condition.kind === 'leaf' || condition.of.length > 0);
  }
}

/** Conditions past this many are left to the client, so that a huge selector is planned in bounded time. */
const MAX_COMPARISONS = 200;

function isComparison(clause: Clause): clause is Leaf {
  if (clause.kind !== 'leaf' || clause.field === ITSELF || !/^\$(eq|[lg]te?)$/.test(clause.test.op)) return false;
  return isPlain(clause.test.operand as Json);
}

/** Conditions that hold for just the values in an interval. */
export function comparisonsOf(field: Field, range: Interval): Leaf[] {
  const { low, lowOpen, high, highOpen } = range;
  if (isPoint(range, field.name === ID.name ? ID_COLLATION.compare : compare)) return [comparison(field, '$eq', low)];
  const above = comparison(field, lowOpen ? '$gt' : '$gte', low);
  if (high === undefined) return [above];
  return [...(low === null && !lowOpen ? [] : [above]), comparison(field, highOpen ? '$lt' : '$lte', high)];
}

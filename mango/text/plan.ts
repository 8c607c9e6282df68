/** The plan of a query on a text index: the index finds and scores the words, and the usual operators do the rest. */

import type { Doc, Task } from '../../base/index.js';
import { type Clause, leavesOf, membersOf } from '../clause.js';
import type { DocumentRef } from '../documents.js';
import type { Order } from '../order.js';
import { conditionOf } from '../partition.js';
import type { Plan } from '../plan/plan.js';
import type { Query } from '../request.js';
import { type Cursor, type Entry, entryOf, type RunState } from '../run/cursor.js';
import { ANY, type Match, type Scored, type TextContext, type TextReader, type Words } from './contract.js';
import { asLuceneFinds } from './lucene-rules.js';
import { BY_SCORE } from './sort.js';

export function wordsOf(clause: Clause): Words {
  if (clause.kind === 'leaf') return clause.test.op === '$text' ? clause.test.operand : ANY;
  if (clause.kind === 'not') return ANY;
  const of = clause.of.map(wordsOf);
  const some = of.filter((words) => words !== ANY);
  if (some.length === 0) return ANY;
  return { kind: clause.kind, of: clause.kind === 'or' && some.length < of.length ? [...some, ANY] : some };
}

/** With no `order`, the matches come as is quickest. */
export function textPlan(query: Query, order: Order | undefined, { index, reader, catalog, mode }: TextContext): Plan {
  const words = wordsOf(query.selector);
  const after = query.after && { id: query.after.id, score: Number(query.after.values[0]) };
  const open = (run: RunState): Cursor =>
    order === BY_SCORE ? new BestCursor(reader, words, after, run) : new AllCursor(reader, words, run);
  const detail = `${index.description.name}: ${luceneOf(words)}${order === BY_SCORE ? ', best first' : ''}`;
  const isAnswered = (clause: Clause): boolean =>
    clause.kind === 'leaf'
      ? clause.test.op === '$text'
      : clause.kind !== 'not' && clause.of.length > 0 && clause.of.every(isAnswered);
  // A host's document may be newer than what the index saw of it.
  const isExact = !catalog.documents.isHosted;
  const condition = mode.strict ? asLuceneFinds(conditionOf(query), index) : conditionOf(query);
  const conditions = membersOf('and', condition).filter((clause) => !(isExact && isAnswered(clause)));
  let plan: Plan = { kind: 'fetch', input: { kind: 'source', open, detail, size: catalog.allDocs.rows.size } };
  if (conditions.length > 0) {
    plan = {
      kind: 'filter',
      input: plan,
      conditions: conditions.map((it) => bound(it, reader)),
      isRecheck: false,
    };
  }
  if (!order || order === BY_SCORE) return plan;
  const limit = query.skip + query.limit;
  // A long answer is sorted without its documents, unless a host might change them before they are read again.
  const { coldShare, batchSize, isHosted } = catalog.documents;
  const keepsDocuments = coldShare === 0 || limit <= batchSize || isHosted;
  const sort: Plan = {
    kind: 'sort',
    input: plan,
    order,
    after: query.after,
    limit,
    isIncremental: false,
    keepsDocuments,
  };
  return keepsDocuments ? sort : { kind: 'fetch', input: sort };
}

/** Gives each `$text` the test that it has under this index's analyzer. */
function bound(clause: Clause, reader: TextReader): Clause {
  if (!leavesOf(clause).some(({ test }) => test.op === '$text')) return clause;
  if (clause.kind !== 'leaf') return { ...clause, of: clause.of.map((member) => bound(member, reader)) } as Clause;
  const operand = clause.test.operand as string;
  const isIn = reader.tester(operand);
  return { ...clause, test: { op: '$text', operand, matches: (doc) => isIn(doc as Doc) } };
}

/** The words in Lucene's syntax, for people to read. */
export function luceneOf(words: Words): string {
  if (words === ANY) return '*:*';
  if (typeof words === 'string') return `$default:${JSON.stringify(words)}`;
  return `(${words.of.map(luceneOf).join(words.kind === 'and' ? ' AND ' : ' OR ')})`;
}

const entryFor = ({ id, seq }: Match): Entry =>
  entryOf(id, undefined, { key: null, id, value: null, seq } as DocumentRef);

/** The most matches that are ranked in one pass. */
const MAX_RANKED = 100_000;

/** Ranks only as many matches as are asked for, and searches again for several times as many if those run out. */
class BestCursor implements Cursor {
  private ready: (Match & Scored)[] = [];
  private ranked = 0;
  private hasMore = true;

  constructor(
    private readonly reader: TextReader,
    private readonly words: Words,
    private after: Scored | undefined,
    private readonly run: RunState,
  ) {}

  get isDone(): boolean {
    return !this.hasMore && this.ready.length === 0;
  }

  *next(count: number): Task<Entry[]> {
    if (this.ready.length === 0) {
      const limit = Math.min(Math.max(count, 8 * this.ranked, 1), MAX_RANKED);
      this.ready = (yield* this.reader.best(this.words, limit, this.after)).reverse();
      this.after = this.ready[0];
      this.ranked += limit;
      this.hasMore = this.ready.length === limit;
    }
    const given = this.ready.splice(-count).reverse();
    this.run.keys += given.length;
    return given.map((match) => Object.assign(entryFor(match), { values: [match.score] }));
  }
}

class AllCursor implements Cursor {
  isDone = false;
  private nextBatch: (() => Task<Match[] | undefined>) | undefined;
  private ready: Match[] = [];

  constructor(
    private readonly reader: TextReader,
    private readonly words: Words,
    private readonly run: RunState,
  ) {}

  *next(count: number): Task<Entry[]> {
    this.nextBatch ??= yield* this.reader.all(this.words);
    const batch = this.ready.length > 0 ? this.ready : yield* this.nextBatch();
    this.isDone = !batch;
    this.ready = batch ?? [];
    const given = this.ready.splice(0, count);
    this.run.keys += given.length;
    return given.map(entryFor);
  }

  *skip(count: number): Task<number> {
    let skipped = 0;
    for (; skipped < count && !this.isDone; yield) skipped += (yield* this.next(count - skipped)).length;
    return skipped;
  }
}

/** Runs Mango requests, each on one snapshot of the documents and their indexes. */
import { andThen, type Doc, type JsonObject, type MaybePromise } from '../../../base/index.js';
import type { IndexRow, Rows } from '../../../btree/index.js';
import type {
  Catalog,
  Documents,
  Explanation,
  FindResponse,
  Layout,
  ModeContext,
  OnRun,
  Query,
  TextContext,
  TextIndex,
} from '../../../mango/index.js';
import {
  answerCount,
  answerFind,
  answerInBatches,
  catalogOf,
  catalogOfPartition,
  chooseTextIndex,
  countText,
  explain,
  explainText,
  findText,
  maintainFind,
  mayServe,
  NO_LIMIT,
  needsTextIndex,
  parseQuery,
  streamText,
} from '../../../mango/index.js';
import { type LiveQuery, unmaintained } from '../api/watches.js';
import type { Core, Reading } from '../core/core.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Index } from '../indexes/derived-index.js';
import type { MangoIndex, MangoIndexes } from './indexes.js';

type Signal = AbortSignal | undefined;

/** An index that `createIndex` made with `type: 'text'`. The code for search supplies it. */
export interface MangoTextIndex extends TextIndex {
  readonly index: Index;
  readonly isPartitioned: boolean;
  readerOf(snapshot: Snapshot, state: unknown): TextContext['reader'];
}

/** How a method answers: from Mango indexes and, if it can, from a text index. */
export interface Answers<R> {
  /** Which indexes to bring up to date. By default, those that may serve the query. */
  readonly isNeeded?: (layout: Layout) => boolean;
  readonly onRun?: OnRun;
  fromIndexes(context: ModeContext, snapshot: Snapshot): MaybePromise<R>;
  fromText?(context: TextContext): MaybePromise<R>;
}

export class Finder {
  constructor(
    private readonly core: Core,
    private readonly indexes: MangoIndexes,
    private readonly textIndexes: () => readonly MangoTextIndex[],
  ) {}

  find(request: unknown, signal: Signal, onRun?: OnRun): Promise<FindResponse<Doc>> {
    const query = this.parse(request);
    return this.read(query, signal, {
      onRun,
      fromIndexes: (context) => answerFind(query, context),
      fromText: (context) => findText(query, context),
    });
  }

  count(request: unknown, signal: Signal, onRun?: OnRun): Promise<number> {
    const query = this.parse(request, NO_LIMIT);
    return this.read(query, signal, {
      onRun,
      fromIndexes: (context) => answerCount(query, context),
      fromText: (context) => countText(query, context),
    });
  }

  async explain(request: unknown, analyze: boolean, signal: Signal): Promise<Explanation> {
    const query = this.parse(request);
    const explanation = await this.read(query, signal, {
      isNeeded: () => true,
      fromIndexes: (context) => explain(request as JsonObject, query, context, analyze),
      fromText: (context) => explainText(request as JsonObject, query, context, analyze),
    });
    return { ...explanation, partitioned: this.core.isPartitioned };
  }

  stream(request: unknown, signal: Signal, onRun?: OnRun): AsyncIterableIterator<Doc> {
    const query = this.parse(request, NO_LIMIT);
    const answers: Answers<AsyncIterable<readonly Doc[]>> = {
      onRun,
      fromIndexes: (context) => answerInBatches(query, context),
      fromText: (context) => streamText(query, context),
    };
    return this.core.stream({ signal, isStale: query.isStale }, () => this.plan(query, signal, answers));
  }

  live(request: unknown): LiveQuery<FindResponse<Doc>> {
    // Later writes are applied to this run, so it must have all the earlier ones.
    const query = { ...this.parse(request), isStale: false };
    return (signal, onRun) =>
      this.read(query, signal, {
        onRun,
        fromIndexes: (context) => maintainFind(query, context),
        // Any write moves the scores of a text index, and so may move its matches.
        fromText: (context) => findText(query, context).then((answer) => unmaintained(answer, answer.docs)),
      });
  }

  read<R>(query: Query, signal: Signal, answers: Answers<R>): Promise<R> {
    return this.core.read({ signal, isStale: query.isStale }, () => this.plan(query, signal, answers));
  }

  /** Chooses among the indexes that there are now, and keeps to those whatever is edited while the query waits. */
  plan<R>(query: Query, signal: Signal, answers: Answers<R>): Reading<R> {
    const { settings: mode, documents } = this.core;
    const inScope = this.indexes.inScope(query.partition);
    const { fromText, fromIndexes, onRun, isNeeded = mayServe(query) } = answers;
    const text = fromText && this.textIndexFor(query, inScope);
    if (text) {
      const answer = (snapshot: Snapshot, [state]: readonly unknown[]): MaybePromise<R> =>
        fromText({
          catalog: catalogOf(snapshot, []),
          mode,
          signal,
          onRun,
          index: text,
          reader: text.readerOf(snapshot, state),
        });
      return { indexes: [text.index], answer };
    }

    // An index that happens to be current serves too, since it costs nothing.
    const chosen = inScope.filter(({ spec, index }) => index.trees.seq === documents.seq || isNeeded(spec.layout));
    const staleStates = mode.strict && query.isStale ? statesAsTheyStand(chosen) : undefined;
    return {
      indexes: staleStates ? [] : chosen.map(({ index }) => index),
      // Where CouchDB's choice of index, or the caller's, decides the answer, no other index will do.
      isOptional: (index) => !mode.strict && !chosen.some((it) => it.index === index && isNamed(it, query)),
      answer(snapshot, states) {
        const current: Catalog['indexes'][number][] = [];
        for (let i = 0; i < chosen.length; i++) {
          const rows = (staleStates ?? states)[i] as Rows<IndexRow> | undefined;
          if (rows) current.push({ layout: chosen[i].spec.layout, rows });
        }
        const whole = catalogOf(staleStates ? readingById(snapshot) : snapshot, current);
        const scoped = query.partition === undefined ? whole : catalogOfPartition(whole, query.partition);
        return andThen(scoped, (catalog) => fromIndexes({ catalog, mode, signal, onRun }, snapshot));
      },
    };
  }

  private parse(request: unknown, defaultLimit?: number): Query {
    return parseQuery(request, this.core.settings, defaultLimit, true);
  }

  private textIndexFor(query: Query, others: readonly MangoIndex[]): MangoTextIndex | undefined {
    const all = this.textIndexes();
    if (all.length === 0 && !query.hasText) return undefined;
    const layouts = others.map(({ spec }) => spec.layout);
    const isLastResort = this.core.settings.strict && !query.hasText && needsTextIndex(query, layouts);
    const inScope = all.filter(({ isPartitioned }) => isPartitioned === (query.partition !== undefined));
    return chooseTextIndex(query, inScope, isLastResort);
  }
}

const isNamed = ({ spec }: MangoIndex, { useIndex }: Query): boolean => spec.written.ddoc === useIndex?.ddoc;

/** For CouchDB's `update: false`. It gives nothing if damage has emptied an index, which must then be built. */
function statesAsTheyStand(chosen: readonly MangoIndex[]): Rows<IndexRow>[] | undefined {
  return chosen.every(({ index }) => index.isUsableWhenStale)
    ? chosen.map(({ index }) => index.trees.state)
    : undefined;
}

/** The row of an index that is behind stands for whatever its id has become, as a row does for a host's document. */
function readingById(snapshot: Snapshot): Documents {
  const { seq, byId, designs, coldShare, batchSize, cache } = snapshot;
  return {
    ...{ seq, byId, designs, coldShare, batchSize, cache, isHosted: true },
    read: (rows) => snapshot.get(rows.map(({ id }) => id)),
    readEntries: (seqs) => snapshot.readEntries(seqs),
    segments: () => snapshot.segments(),
  };
}

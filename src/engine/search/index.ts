/**
 * All that a database needs of search. It loads at `open` if a design document has a search index, and otherwise
 * before the first such document commits. So while it has not loaded, there is no search index.
 */
import type { Doc, JsonObject, MaybePromise } from '../../../base/index.js';
import {
  andThen,
  badRequest,
  checkPartition,
  checkScope,
  isPartitionedDesign,
  Pacer,
  partitionOf,
  run,
  show,
} from '../../../base/index.js';
import type { DocumentRef, IndexDescription } from '../../../mango/index.js';
import { compileClause, compileRegex, designInScope, parsePartitioned, parseQuery } from '../../../mango/index.js';
import type { Sandbox } from '../../../mapreduce/index.js';
import type { IndexSnapshot, Ref, SearchContext, SearchRequest, SearchResponse } from '../../../search/index.js';
import {
  answerSearch,
  describeTextIndexes,
  namesFields,
  parseSearch,
  parseTextIndex,
  WordFinder,
  withoutTextIndex,
} from '../../../search/index.js';
import { type LiveQuery, repeated } from '../api/watches.js';
import type { Core, Reading } from '../core/core.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { MangoTextIndex } from '../mango/finder.js';
import type { IndexEdit, TextIndexes } from '../writes/definitions.js';
import { type SearchIndex, SearchIndexes } from './indexes.js';

type Filter = (refs: readonly Ref[], context: SearchContext) => MaybePromise<boolean[]>;

export class Searches implements TextIndexes {
  private readonly indexes: SearchIndexes;

  constructor(
    private readonly core: Core,
    sandbox: Sandbox,
  ) {
    this.indexes = new SearchIndexes(core, sandbox);
  }

  /** Checks a search, and gives a function that runs it. */
  prepare(name: unknown, options: unknown): (signal: AbortSignal | undefined) => Promise<SearchResponse<Doc>> {
    if (typeof name !== 'string') {
      throw badRequest('bad_request', `A search index's name has the form "group/name", got ${show(name)}.`);
    }
    const { core } = this;
    const request = parseSearch(options, core.settings.limits, core.settings);
    const { partition, update } = request.options;
    if (partition !== undefined) checkPartition(partition);
    const filter = this.filterOf(request.options);
    const plan = (signal: AbortSignal | undefined): Reading<SearchResponse<Doc>, IndexSnapshot> => {
      const index = this.indexes.find(name);
      if (index.isPartitioned || partition)
        checkScope(`The search index ${show(name)}`, index.isPartitioned, partition);
      return {
        indexes: namesFields(request, index.definition.defaultField) ? index.parts : index.parts.slice(0, 1),
        answer: (snapshot, states) => {
          const context = this.contextOf(index, snapshot, states);
          return run(
            answerSearch(request, context, filter && ((refs) => filter(refs, context))),
            signal && new Pacer(signal),
          );
        },
      };
    };
    return (signal) => core.read({ isStale: update === false, signal }, () => plan(signal));
  }

  /** Every write moves the scores a little, and that alone is no news. */
  live(name: unknown, options: unknown): LiveQuery<SearchResponse<Doc>> {
    return repeated(
      this.prepare(name, { ...(options as object), update: true }),
      ({ hits, bookmark: _, ...totals }) => [totals, hits.map(({ score: _, order: __, ...hit }) => hit)],
    );
  }

  forMango(): MangoTextIndex[] {
    return this.indexes.all.flatMap((it) => {
      const readerOf: MangoTextIndex['readerOf'] = (snapshot, state) =>
        new WordFinder(this.contextOf(it, snapshot, [state as IndexSnapshot]));
      return it.text ? { ...it.text, index: it.parts[0], isPartitioned: it.isPartitioned, readerOf } : [];
    });
  }

  creation(request: unknown): IndexEdit {
    const { settings, isPartitioned } = this.core;
    const { ddoc, name, filter, addTo } = parseTextIndex(request, settings);
    parseQuery({ selector: filter }, settings, 0);
    const partitioned = parsePartitioned(request as JsonObject, isPartitioned);
    return {
      ddoc,
      name,
      change: (design) => addTo(isPartitioned ? designInScope(design, { ddoc, partitioned }) : design),
    };
  }

  without(design: Doc | undefined, name: string): Doc | undefined {
    return withoutTextIndex(design, name);
  }

  describe(design: Doc): IndexDescription[] {
    const partitioned = isPartitionedDesign(design, this.core.isPartitioned);
    return describeTextIndexes(design).map((it) => ({ ...it, partitioned })) as unknown as IndexDescription[];
  }

  private contextOf(
    { definition }: SearchIndex,
    snapshot: Snapshot,
    [index, namedIndex]: readonly (IndexSnapshot | undefined)[],
  ): SearchContext {
    const { limits } = this.core.settings;
    return {
      definition,
      index: index as IndexSnapshot,
      namedIndex,
      limits,
      compileRegex: (source) => compileRegex(source, limits),
      batchSize: snapshot.batchSize,
      read: (refs) => snapshot.read(refs as readonly unknown[] as DocumentRef[]),
    };
  }

  private filterOf({ selector, partition }: SearchRequest['options']): Filter | undefined {
    const { settings } = this.core;
    const isInPartition = ({ id }: Ref): boolean => partition === undefined || partitionOf(id) === partition;
    if (selector === undefined) return partition === undefined ? undefined : (refs) => refs.map(isInPartition);
    const passes = compileClause(parseQuery({ selector }, settings, 0).selector, settings);
    return (refs, { read }) =>
      andThen(read(refs), (docs) => docs.map((doc, i) => !!doc && isInPartition(refs[i]) && passes(doc)));
  }
}

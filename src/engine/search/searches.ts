/** Runs searches, and Mango queries on text indexes, each on one snapshot of the documents and the index. */
import {
  andThen,
  badRequest,
  checkPartition,
  checkScope,
  DESIGN_PREFIX,
  type Doc,
  isPartitionedDesign,
  type JsonObject,
  type MaybePromise,
  Pacer,
  run,
  show,
} from '../../../base/index.js';
import type { CreateIndexResponse, DocumentRef, IndexDescription, Query, TextContext } from '../../../mango/index.js';
import * as text from '../../../mango/index.js';
import {
  catalogOf,
  compileClause,
  compileRegex,
  designInScope,
  mayServe,
  parsePartitioned,
  parseQuery,
} from '../../../mango/index.js';
import type {
  IndexSnapshot,
  Ref,
  Search,
  SearchContext,
  SearchRequest,
  SearchResponse,
} from '../../../search/index.js';
import type { Collection, Request } from '../collection.js';
import { Tail } from '../documents/tail.js';
import { rowsWithoutConflicts } from '../hosts/conflicts.js';
import type { Caught } from '../indexes/maintainer.js';
import type { Finder } from '../mango/finder.js';
import type { MangoIndexes } from '../mango/mango-indexes.js';
import type { Settings } from '../options.js';
import type { Opened } from '../streams.js';
import { SearchCatalog, type SearchIndex } from './search-catalog.js';

type Text = typeof text;

const leastSeq = (least: number, { contents }: SearchIndex['parts'][number]): number => Math.min(least, contents.seq);

export type TextAnswer<R> = (text: Text, context: TextContext) => Promise<R>;

/** The snapshot that a Mango query needs of a text index, and what it can read once it has it. */
interface TextRequest extends Request<IndexSnapshot> {
  readonly text: Text;
  /** It is `undefined` if no text index serves the query after all. */
  contextOf(caught: Caught<IndexSnapshot>): TextContext | undefined;
}

export class Searches {
  readonly catalog: SearchCatalog;
  private readonly pin: Request<IndexSnapshot>['pin'];

  constructor(
    private readonly collection: Collection,
    private readonly library: Search,
    private readonly settings: Settings,
  ) {
    this.catalog = new SearchCatalog(collection, library, settings);
    if (collection.storage || collection.host) return;
    this.pin = (parts) => Tail.pin(collection.documents, parts.reduce(leastSeq, Infinity));
  }

  /** Checks a search, and gives a function that runs it. */
  prepare(name: unknown, options: unknown): (signal: AbortSignal | undefined) => Promise<SearchResponse<Doc>> {
    if (typeof name !== 'string')
      throw badRequest('bad_request', `A search index's name has the form "group/name", got ${show(name)}.`);
    const { library, settings } = this;
    const request = library.parseSearch(options, settings.limits);
    const { partition, update } = request.options;
    if (partition !== undefined) checkPartition(partition);
    const filter = this.filterOf(request.options);
    return (signal) => {
      let index: SearchIndex;
      const select = (): SearchIndex['parts'] => {
        index = this.catalog.find(name);
        const isPartitioned = this.isPartitioned(index.definition.ddoc);
        if (isPartitioned || partition) checkScope(`The search index ${show(name)}`, isPartitioned, partition);
        return library.namesFields(request, index.definition.defaultField) ? index.parts : index.parts.slice(0, 1);
      };
      const designId = DESIGN_PREFIX + name.slice(0, name.indexOf('/'));
      const { pin } = this;
      return this.collection.read({ select, pin, designId, isStale: update === false, signal }, (caught) => {
        const context = this.contextOf(index, caught);
        const task = library.answerSearch(request, context, filter && ((refs) => filter(refs, context)));
        return andThen(run(task, signal && new Pacer(signal)), (answer) =>
          settings.source?.conflicts ? { ...answer, hits: rowsWithoutConflicts(answer.hits) } : answer,
        );
      });
    };
  }

  /** This and the next give `undefined` if no text index serves the query. */
  async runText<R>(
    query: Query,
    finder: Finder,
    signal: AbortSignal | undefined,
    answer: TextAnswer<R>,
  ): Promise<R | undefined> {
    const request = await this.textRequest(query, finder, signal);
    return this.collection.read(request, (caught) => {
      const context = request.contextOf(caught);
      return context && answer(request.text, context);
    });
  }

  async openText(query: Query, finder: Finder, signal: AbortSignal | undefined): Promise<Opened<Doc> | undefined> {
    const request = await this.textRequest(query, finder, signal);
    const caught = await this.collection.hold(request);
    const context = request.contextOf(caught);
    if (context) return { batches: request.text.streamText(query, context), release: () => caught.pin.release() };
    caught.pin.release();
    return undefined;
  }

  private async textRequest(query: Query, finder: Finder, signal: AbortSignal | undefined): Promise<TextRequest> {
    const { library, settings } = this;
    const lacksJsonIndex = (): Promise<boolean> =>
      finder.run(query, { signal }, mayServe(query), (context) => text.lacksJsonIndex(query, context));
    const isLastResort = settings.strict && !query.hasText && (await lacksJsonIndex());
    let index: ReturnType<SearchCatalog['textIndexes']>[number] | undefined;
    return {
      text,
      signal,
      isStale: query.isStale,
      select: () => {
        const isInScope = ({ definition }: SearchIndex): boolean =>
          this.isPartitioned(definition.ddoc) === (query.partition !== undefined);
        index = text.chooseTextIndex(query, this.catalog.textIndexes().filter(isInScope), isLastResort);
        return index?.parts.slice(0, 1) ?? [];
      },
      contextOf: (caught) => {
        const reader = index && new library.WordFinder(this.contextOf(index, caught));
        return (
          index && reader && { catalog: catalogOf(caught.pin.documents, []), mode: settings, signal, index, reader }
        );
      },
    };
  }

  async create(request: unknown, indexes: MangoIndexes, signal: AbortSignal | undefined): Promise<CreateIndexResponse> {
    const { ddoc, name, filter, addTo } = this.library.parseTextIndex(request);
    parseQuery({ selector: filter }, this.settings, 0);
    const isNew = await indexes.edit(ddoc, (design) => {
      const { isPartitioned } = this.collection;
      const partitioned = parsePartitioned(request as JsonObject, isPartitioned);
      return addTo(isPartitioned ? designInScope(design, { ddoc, partitioned }) : design);
    });
    const select = (): SearchIndex['parts'] =>
      this.catalog
        .textIndexes()
        .flatMap(({ definition, parts }) => (definition.ddoc === ddoc && definition.name === name ? parts[0] : []));
    await this.collection.read({ select, isStale: true, signal }, () => {});
    return { result: isNew ? 'created' : 'exists', id: ddoc, name };
  }

  /** Tells whether there was such an index. */
  delete(ddoc: string, name: string, indexes: MangoIndexes): Promise<boolean> {
    return indexes.edit(ddoc, (design) => this.library.withoutTextIndex(design, name));
  }

  list(): IndexDescription[] {
    const listed = this.collection.designs().flatMap(this.library.describeTextIndexes);
    return listed.map((it) => ({ ...it, partitioned: this.isPartitioned(it.ddoc) })) as unknown as IndexDescription[];
  }

  private isPartitioned(ddoc: string): boolean {
    const design = this.collection.documents.designs.get(ddoc);
    return design !== undefined && isPartitionedDesign(design, this.collection.isPartitioned);
  }

  private contextOf({ definition }: SearchIndex, { pin, states }: Caught<IndexSnapshot>): SearchContext {
    const { limits } = this.settings;
    return {
      definition,
      index: states[0] as IndexSnapshot,
      namedIndex: states[1],
      limits,
      compileRegex: (source) => compileRegex(source, limits),
      batchSize: pin.documents.batchSize,
      read: (refs) => pin.documents.read(refs as readonly unknown[] as DocumentRef[]),
    };
  }

  private filterOf({
    selector,
    partition,
  }: SearchRequest['options']):
    | ((refs: readonly Ref[], context: SearchContext) => MaybePromise<boolean[]>)
    | undefined {
    const isInPartition = ({ id }: Ref): boolean => partition === undefined || id.startsWith(`${partition}:`);
    if (selector === undefined) return partition === undefined ? undefined : (refs) => refs.map(isInPartition);
    const passes = compileClause(parseQuery({ selector }, this.settings, 0).selector, this.settings);
    return (refs, { read }) =>
      andThen(read(refs), (docs) => docs.map((doc, i) => !!doc && isInPartition(refs[i]) && passes(doc)));
  }
}

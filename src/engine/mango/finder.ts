import type { Doc, JsonObject } from '../../../base/index.js';
import { andThen } from '../../../base/index.js';
import type { Explanation, FindResponse, Layout } from '../../../mango/index.js';
import {
  answerCount,
  answerFind,
  answerInBatches,
  explain,
  type ModeContext,
  mayServe,
  NO_LIMIT,
  parseQuery,
  type Query,
} from '../../../mango/index.js';
import type { Collection } from '../collection.js';
import type { CallOptions, ExplainOptions } from '../database.js';
import type { Settings } from '../options.js';
import type { SearchMethods } from '../search/search-methods.js';
import type { TextAnswer } from '../search/searches.js';
import type { Opened } from '../streams.js';
import type { MangoIndexes } from './mango-indexes.js';

/** Runs Mango requests, each on one snapshot of the documents and their indexes. */
export class Finder {
  constructor(
    private readonly collection: Collection,
    private readonly indexes: MangoIndexes,
    readonly search: SearchMethods,
    private readonly settings: Settings,
  ) {}

  parse(request: unknown, defaultLimit?: number): Query {
    return parseQuery(request, this.settings, defaultLimit);
  }

  /** For the methods that can run on a text index. */
  parseWithText(request: unknown, defaultLimit?: number): Query {
    return parseQuery(request, this.settings, defaultLimit, true);
  }

  find(query: Query, call?: CallOptions): Promise<FindResponse<Doc>> {
    const usual = () => this.run(query, call, mayServe(query), (context) => answerFind(query, context));
    return this.onText(query, call, usual, (text, context) => text.findText(query, context));
  }

  count(request: unknown, call?: CallOptions): Promise<number> {
    const query = this.parseWithText(request, NO_LIMIT);
    const usual = () => this.run(query, call, mayServe(query), (context) => answerCount(query, context));
    return this.onText(query, call, usual, (text, context) => text.countText(query, context));
  }

  async explain(request: unknown, call?: ExplainOptions): Promise<Explanation> {
    const query = this.parseWithText(request);
    const analyze = call?.analyze === true;
    const answer = async (context: ModeContext): Promise<Explanation> => {
      return explain(request as JsonObject, query, context, analyze);
    };
    const usual = () => this.run(query, call, () => true, answer);
    const explanation = await this.onText(query, call, usual, (text, context) =>
      text.explainText(request as JsonObject, query, context, analyze),
    );
    return { ...explanation, partitioned: this.collection.isPartitioned };
  }

  batches(request: unknown, call?: CallOptions): Promise<Opened<Doc>> {
    const query = this.parseWithText(request, NO_LIMIT);
    const usual = () =>
      this.open(query, call, mayServe(query), async function* (context) {
        yield* answerInBatches(query, context);
      });
    if (!this.search.mayServe(query)) return usual();
    return this.search.use(async (searches) => (await searches.openText(query, this, call?.signal)) ?? usual());
  }

  /** Answers from a text index, if one serves the query. */
  private onText<R>(
    query: Query,
    call: CallOptions | undefined,
    usual: () => Promise<R>,
    answer: TextAnswer<R>,
  ): Promise<R> {
    if (!this.search.mayServe(query)) return usual();
    return this.search.use(async (searches) => (await searches.runText(query, this, call?.signal, answer)) ?? usual());
  }

  /** Runs `answer` on a snapshot, which is released when it ends. */
  run<R>(
    query: Query,
    call: CallOptions | undefined,
    isNeeded: (layout: Layout) => boolean,
    answer: (context: ModeContext) => Promise<R>,
  ): Promise<R> {
    const signal = call?.signal;
    const request = this.indexes.request(query, isNeeded, signal);
    return this.collection.read(request, (caught) =>
      andThen(request.catalogOf(caught), (catalog) => answer({ catalog, mode: this.settings, signal })),
    );
  }

  /** Like `run`, for a stream, which keeps the snapshot of this call until it ends. */
  async open<T>(
    query: Query,
    call: CallOptions | undefined,
    isNeeded: (layout: Layout) => boolean,
    answer: (context: ModeContext) => AsyncIterable<readonly T[]>,
  ): Promise<Opened<T>> {
    const signal = call?.signal;
    const request = this.indexes.request(query, isNeeded, signal);
    const caught = await this.collection.hold(request);
    const mode = this.settings;
    async function* batches(): AsyncGenerator<readonly T[]> {
      yield* answer({ catalog: await request.catalogOf(caught), mode, signal });
    }
    return { batches: batches(), release: () => caught.pin.release() };
  }
}

import type { Doc, JsonObject, MaybePromise } from '../../../base/index.js';
import { abortable, Lazy, throwIfAborted } from '../../../base/index.js';
import type { Catalog, Explanation, FindResponse, Layout } from '../../../mango/index.js';
import {
  answerCount,
  answerFind,
  answerInBatches,
  DEFAULT_LIMIT,
  loadExplain,
  type ModeContext,
  mayServe,
  NO_LIMIT,
  parseQuery,
  type Query,
} from '../../../mango/index.js';
import type { CallOptions, ExplainOptions } from '../database.js';
import type { Settings } from '../options.js';
import type { MangoIndexes } from './mango-indexes.js';

const explainer = new Lazy('explain', loadExplain);

/** Runs Mango requests, each on one snapshot of the documents and their indexes. */
export class Finder {
  constructor(
    private readonly indexes: MangoIndexes,
    private readonly settings: Settings,
  ) {}

  parse(request: unknown, defaultLimit: number = DEFAULT_LIMIT): Query {
    return parseQuery(request, this.settings, defaultLimit);
  }

  find(query: Query, call?: CallOptions): Promise<FindResponse<Doc>> {
    return this.run(query, call, mayServe(query), (context) => answerFind(query, context));
  }

  count(request: unknown, call?: CallOptions): Promise<number> {
    const query = this.parse(request, NO_LIMIT);
    return this.run(query, call, mayServe(query), (context) => answerCount(query, context));
  }

  explain(request: unknown, call?: ExplainOptions): Promise<Explanation> {
    const query = this.parse(request);
    const answer = async (context: ModeContext): Promise<Explanation> => {
      const { explain } = explainer.value ?? (await explainer.load());
      return explain(request as JsonObject, query, context, call?.analyze === true);
    };
    return this.run(query, call, () => true, answer);
  }

  /** The snapshot is that of this call, not of the first read. */
  batches(request: unknown, call?: CallOptions): Promise<AsyncIterable<readonly Doc[]>> {
    const query = this.parse(request, NO_LIMIT);
    return this.run(query, call, mayServe(query), async (context) => answerInBatches(query, context));
  }

  run<R>(
    query: Query,
    call: CallOptions | undefined,
    isNeeded: (layout: Layout) => boolean,
    answer: (context: ModeContext) => Promise<R>,
  ): Promise<R> {
    const signal = call?.signal;
    throwIfAborted(signal);
    const answerOn = (catalog: Catalog): Promise<R> => answer({ catalog, mode: this.settings, signal });
    const catalog: MaybePromise<Catalog> = this.indexes.catalog(isNeeded, query.isStale, signal);
    return abortable(catalog instanceof Promise ? catalog.then(answerOn) : answerOn(catalog), signal);
  }
}

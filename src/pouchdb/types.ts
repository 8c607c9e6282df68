import type {
  AnyDoc,
  CreateIndexResponse,
  ExecutionStats,
  Explanation,
  FindRequest,
  FindResponse,
} from '../../mango/index.js';
import type { View, ViewDefinition, ViewOptions, ViewResponse, ViewRow } from '../../mapreduce/index.js';
import type { CreateTextIndexRequest, SearchOptions, SearchResponse, WatchedSearch } from '../../search/index.js';
import type { CallOptions, Listener, OpenOptions } from '../engine/index.js';

/** The option `mangrove` of `new PouchDB(name, options)` and of `PouchDB.defaults`. */
export interface MangroveOptions extends Pick<OpenOptions, 'strict' | 'sandbox' | 'limits' | 'cacheMb'> {
  /** Follows the rules of `couchdb` or of `pouchdb`. The default is `pouchdb`. */
  readonly dialect?: OpenOptions['dialect'];
}

type Stored<T> = T & { _id: string; _rev: string };

type RowOptions = ViewOptions & { conflicts?: boolean; attachments?: boolean; binary?: boolean };

type Request<T extends {}> = FindRequest<T> | PouchDB.Find.FindRequest<T>;

// These add to the declarations of @types/pouchdb, and so must repeat their type parameters exactly.
// biome-ignore-start lint/complexity/noBannedTypes: see above.
// biome-ignore-start lint/correctness/noUnusedVariables: see above.
declare global {
  namespace PouchDB {
    interface Database<Content extends {} = {}> {
      /** How many documents match. There is no default limit. */
      count(request: Request<Content>): Promise<number>;
      count(request: Request<Content>, callback: (error: unknown, count: number) => void): void;
      explain(request: Request<Content> | readonly object[]): Promise<Explanation>;
      /** A leading `$match` is a Mango selector. Later stages follow MongoDB's rules. */
      aggregate<R = AnyDoc>(pipeline: readonly object[], call?: CallOptions): Promise<R[]>;
      search(index: string, options: SearchOptions, call?: CallOptions): Promise<SearchResponse<Stored<Content>>>;
      createIndex(request: CreateTextIndexRequest): Promise<CreateIndexResponse>;
      /** Names a view made of trusted functions, until the database is closed. It is built by its first query. */
      defineView(name: string, definition: ViewDefinition<Stored<Content>>): Promise<void>;
      /** Every document of a `find`, or row of a pipeline or a view. There is no default limit. */
      stream(request: Request<Content>, call?: CallOptions): AsyncIterableIterator<Stored<Content>>;
      stream<R = AnyDoc>(pipeline: readonly object[], call?: CallOptions): AsyncIterableIterator<R>;
      stream(
        view: string | View<Stored<Content>>,
        options?: RowOptions,
        call?: CallOptions,
      ): AsyncIterableIterator<ViewRow<Stored<Content>>>;
      /** Calls `listener` with the answer, and again whenever writes change it. Returns a function that stops it. */
      watch(request: Request<Content>, listener: Listener<FindResponse<Stored<Content>>>): () => void;
      watch<R = AnyDoc>(pipeline: readonly object[], listener: Listener<R[]>): () => void;
      watch(index: string, options: WatchedSearch, listener: Listener<SearchResponse<Stored<Content>>>): () => void;
      watch(view: string, options: RowOptions, listener: Listener<ViewResponse<Stored<Content>>>): () => void;
    }

    namespace Configuration {
      interface CommonDatabaseConfiguration {
        mangrove?: MangroveOptions | undefined;
      }
    }

    namespace Find {
      interface FindRequest<Content extends {}> {
        bookmark?: string | null | undefined;
        conflicts?: boolean | undefined;
        execution_stats?: boolean | undefined;
      }
      interface FindResponse<Content extends {}> {
        bookmark?: string | undefined;
        execution_stats?: ExecutionStats | undefined;
      }
    }

    namespace Query {
      interface Options<Content extends {}, Reduction> {
        startkey_docid?: string | undefined;
        endkey_docid?: string | undefined;
        rank?: ViewOptions['rank'] | undefined;
        rank_by?: string | undefined;
      }
    }
  }
}
// biome-ignore-end lint/correctness/noUnusedVariables: see above.
// biome-ignore-end lint/complexity/noBannedTypes: see above.

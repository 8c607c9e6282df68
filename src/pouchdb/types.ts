import type { ExecutionStats, Explanation, FindRequest, FindResponse } from '../../mango/index.js';
import type { ViewOptions, ViewResponse } from '../../mapreduce/index.js';
import type { OpenOptions } from '../engine/index.js';

/** The option `mangrove` of `new PouchDB(name, options)` and of `PouchDB.defaults`. */
export interface MangroveOptions extends Pick<OpenOptions, 'strict' | 'sandbox' | 'limits'> {
  /** `couchdb` gives a local database the answers of a CouchDB server. The default is `pouchdb`. */
  readonly dialect?: OpenOptions['dialect'];
}

type Stored<T> = T & { _id: string; _rev: string };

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
      explain(request: Request<Content>): Promise<Explanation>;
      /** Calls `listener` with the answer, and again whenever writes change it. Returns a function that stops it. */
      watch(request: Request<Content>, listener: (answer: FindResponse<Stored<Content>>) => void): () => void;
      watch(
        view: string,
        options: ViewOptions & { conflicts?: boolean; attachments?: boolean; binary?: boolean },
        listener: (answer: ViewResponse<Stored<Content>>) => void,
      ): () => void;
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

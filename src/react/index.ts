import type { AnyDoc, FindRequest, FindResponse } from '../../mango/index.js';
import type { ViewOptions, ViewResponse } from '../../mapreduce/index.js';
import type { SearchResponse, WatchedSearch } from '../../search/index.js';
import type * as Checked from '../engine/index.js';
import type { Database, Declared, Found, Hits, Narrowed, Path, Plain, RowOf, Rows, Stored } from '../engine/index.js';
import { useWatch as useAnyWatch, type Watchable, type Watched } from './use-watch.js';

export type { Watched } from './use-watch.js';

/** Without a database, nothing is watched. */
type Optional<Db> = Db | null | undefined;

/** A PouchDB with the plugin, whose documents are `D`. */
type Pouch<D> = Optional<Watchable & { bulkDocs: unknown; get(id: string): Promise<D> }>;

interface UseWatch {
  <R = AnyDoc>(db: Optional<Watchable>, pipeline: readonly object[]): Watched<R[]>;

  <D>(db: Pouch<D>, request: FindRequest<NoInfer<D>>): Watched<FindResponse<D>>;
  <D>(db: Pouch<D>, index: string, options: WatchedSearch): Watched<SearchResponse<D>>;
  <D>(db: Pouch<D>, view: string, options?: ViewOptions): Watched<ViewResponse<D>>;

  <T extends object, V extends Declared<V>, I extends object, const S = unknown, HasDocs extends boolean = false>(
    db: Optional<Database<T, V, I>>,
    index: string,
    options: Checked.WatchedSearch<Plain<T>, S, HasDocs>,
  ): Watched<Hits<Found<Plain<T>, S>, HasDocs>>;
  <T extends object, V extends Declared<V>, I extends object, Name extends keyof V & string, const O = unknown>(
    db: Optional<Database<T, V, I>>,
    view: Name,
    options?: Checked.CheckedOptions<V[Name]['key'], O>,
  ): Watched<Rows<RowOf<Stored<T>, V[Name], O>>>;
  <T extends object, V extends Declared<V>, I extends object, const S, F extends Path<Narrowed<Plain<T>, S>> = never>(
    db: Optional<Database<T, V, I>>,
    request: Checked.Request<Plain<T>, S, F>,
  ): Watched<FindResponse<Found<Plain<T>, S, F>>>;
}

/** Takes what `watch` does, and renders again whenever the answer changes. Requests are compared by value. */
export const useWatch = useAnyWatch as UseWatch;

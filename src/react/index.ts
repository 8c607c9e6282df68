import type { AnyDoc, FindRequest, FindResponse } from '../../mango/index.js';
import type { ViewOptions, ViewResponse } from '../../mapreduce/index.js';
import type { SearchResponse, WatchedSearch } from '../../search/index.js';
import { useWatch as useAnyWatch, type Watchable, type Watched } from './use-watch.js';

export type { Watched } from './use-watch.js';

/** A database from `open`, or a PouchDB with the plugin, whose documents are `D`. Without one, nothing is watched. */
type Of<D> = (Watchable & { get(id: string): Promise<D> }) | null | undefined;

interface UseWatch {
  <R = AnyDoc>(db: Of<unknown>, pipeline: readonly object[]): Watched<R[]>;
  <D>(db: Of<D>, request: FindRequest<NoInfer<D>>): Watched<FindResponse<D>>;
  <D>(db: Of<D>, index: string, options: WatchedSearch): Watched<SearchResponse<D>>;
  <D>(db: Of<D>, view: string, options?: ViewOptions): Watched<ViewResponse<D>>;
}

/** Takes what `watch` does, and renders again whenever the answer changes. Requests are compared by value. */
export const useWatch = useAnyWatch as UseWatch;

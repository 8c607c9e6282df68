/** Requests that are checked against a document type, and their answers. `D` is `Plain<T>`, and `S` a selector as it was written. */
import type * as Mango from '../../../../mango/index.js';
import type { AnyDoc, Direction } from '../../../../mango/index.js';
import type { SearchHit, SearchOptions, SearchResponse } from '../../../../search/index.js';
import type { Answered, Plain } from './documents.js';
import type { IndexPath, Path, Projected } from './paths.js';
import type { Checked, Narrowed, SelectorOn } from './selector.js';

/** A Mango selector on documents of type `T`. */
export type Selector<T = AnyDoc> = SelectorOn<Plain<T>>;

/** The dotted path of a field of `T`. */
export type FieldPath<T = AnyDoc> = Path<Plain<T>>;

/** Fields of `T` to sort by, each a path or `{ path: direction }`. */
export type Sort<T = AnyDoc> = SortBy<FieldPath<T>>;

type SortBy<P extends string> = readonly (P | { readonly [K in P]?: Direction })[];

interface RequestOf<Selector, SortPath extends string, F>
  extends Omit<Mango.FindRequest, 'selector' | 'sort' | 'fields'> {
  /** The conditions that a document must meet. `{}` matches all. */
  readonly selector: Selector;
  /** The fields to order by. Documents that lack one come last. */
  readonly sort?: SortBy<SortPath>;
  /** The fields to keep of each document. */
  readonly fields?: readonly F[];
}

/** What `find`, `count`, `explain`, `stream` and `watch` take. */
export type FindRequest<T = AnyDoc> = RequestOf<Selector<T>, FieldPath<T>, FieldPath<T>>;

export type Request<D, S, F> = RequestOf<Checked<D, S>, Path<Narrowed<D, S>>, F>;

/** What a request with the selector `S` and the fields `F` gives of each document. */
export type Found<D, S, F = never> = string extends keyof D
  ? D
  : Answered<[F] extends [never] ? Narrowed<D, S> : Projected<Narrowed<D, S>, F>>;

/** What `createIndex` takes to make a Mango index. */
export type CreateIndexRequest<T = AnyDoc> = IndexRequest<IndexPath<Plain<T>>, Selector<T>>;

interface IndexRequest<P extends string, Filter> extends Omit<Mango.CreateIndexRequest, 'index'> {
  /** What to index. It has the `fields`, in order, and perhaps a selector for the documents to include. */
  readonly index: { readonly fields: SortBy<P>; readonly partial_filter_selector?: Filter };
}

export type Selecting<Options, D, S> = Omit<Options, 'selector'> & {
  /** The conditions that each document must meet. */
  readonly selector?: Checked<D, S>;
};

export type Search<D, S, HasDocs> = Omit<Selecting<SearchOptions, D, S>, 'include_docs'> & {
  /** Gives each hit its `doc`. */
  readonly include_docs?: HasDocs;
};

/** `q` or `text` is what tells `watch` a search from a view. */
export type WatchedSearch<D, S, HasDocs> = Search<D, S, HasDocs> & ({ readonly q: string } | { readonly text: string });

export type Hits<D, HasDocs> = [HasDocs] extends [true]
  ? Omit<SearchResponse<D>, 'hits'> & { readonly hits: readonly (SearchHit<D> & { readonly doc: D })[] }
  : SearchResponse<D>;

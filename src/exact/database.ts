import type {
  AnyDoc,
  CreateIndexRequest,
  CreateIndexResponse,
  Direction,
  Explanation,
  FindRequest,
  FindResponse,
} from '../../mango/index.js';
import type { View, ViewDefinition, ViewOptions, ViewQueries } from '../../mapreduce/index.js';
import type { CreateTextIndexRequest, SearchOptions, SearchResponse } from '../../search/index.js';
import type {
  CallOptions,
  ChangeRow,
  ChangesOptions,
  ChangesResponse,
  Database,
  Deletion,
  DesignDocument,
  ExplainOptions,
  FollowOptions,
  SearchDesign,
  UpdateOptions,
  WithId,
} from '../engine/index.js';
import type { Frozen, IndexPath, Path, Projected } from './paths.js';
import type { Checked, Narrowed, SelectorOn } from './selector.js';
import type { AnyViews, CheckedOptions, ExactView, KeyOptions, RowOf, Rows, ViewShape } from './views.js';

/** A document as an answer holds it. */
export type Stored<T> = T extends unknown ? Frozen<T extends { readonly _id: string } ? T : WithId<T>> : never;

export type ExactSelector<T> = SelectorOn<Stored<T>>;

/** A document as a write takes it: new, with dates, or as it was read. */
type Written<T> = T extends unknown ? Frozen<WithId<T>, Date | string> : never;

interface LocalDocument {
  readonly _id: `_local/${string}`;
  readonly [field: string]: unknown;
}

type SortBy<P extends string> = readonly (P | { readonly [K in P]?: Direction })[];

interface Request<D, S, F> extends Omit<FindRequest, 'selector' | 'sort' | 'fields'> {
  readonly selector: Checked<D, S>;
  readonly sort?: SortBy<Path<Narrowed<D, S>>>;
  readonly fields?: readonly F[];
}

/** What a request with the selector `S` and the fields `F` gives of each document. */
type Found<D, S, F> = [F] extends [never] ? Narrowed<D, S> : Projected<Narrowed<D, S>, F>;

interface IndexRequest<D> extends Omit<CreateIndexRequest, 'index'> {
  readonly index: { readonly fields: SortBy<IndexPath<D>>; readonly partial_filter_selector?: SelectorOn<D> };
}

interface Search<D, S> extends Omit<SearchOptions, 'selector'> {
  readonly selector?: Checked<D, S>;
}

type Selecting<Options, D> = Omit<Options, 'selector'> & { readonly selector?: SelectorOn<D> };

type Declared<Views> = { readonly [Name in keyof Views]: ViewShape };
type NoOptions = Record<never, never>;

/** Each replaces every overload of its namesake in `Database`. `D` is the stored form of `T`. */
interface ExactMethods<T, D, Views extends Declared<Views>> {
  update(
    docs: readonly (Written<T> | Deletion | DesignDocument | SearchDesign | LocalDocument)[],
    options?: UpdateOptions<Written<T> | LocalDocument>,
  ): Promise<void>;
  modify<const S>(
    request: Omit<Request<D, S, never>, 'fields'>,
    change: (doc: Narrowed<D, S>) => Written<T> | Deletion | undefined,
    call?: CallOptions,
  ): Promise<number>;
  changes(options?: Selecting<ChangesOptions, D | Deletion>, call?: CallOptions): Promise<ChangesResponse<D>>;
  follow(options?: Selecting<FollowOptions, D | Deletion>, call?: CallOptions): AsyncIterableIterator<ChangeRow<D>>;
  get(id: `_local/${string}`): Promise<LocalDocument>;
  get(id: string): Promise<D>;

  createIndex(request: CreateTextIndexRequest, call?: CallOptions): Promise<CreateIndexResponse>;
  createIndex(request: IndexRequest<D>, call?: CallOptions): Promise<CreateIndexResponse>;

  find<const S, F extends Path<Narrowed<D, S>> = never>(
    request: Request<D, S, F>,
    call?: CallOptions,
  ): Promise<FindResponse<Found<D, S, F>>>;
  explain<const S>(request: Request<D, S, Path<D>>, call?: ExplainOptions): Promise<Explanation>;
  explain(pipeline: readonly object[], call?: ExplainOptions): Promise<Explanation>;
  count<const S>(request: Request<D, S, Path<D>>, call?: CallOptions): Promise<number>;

  search<const S = NoOptions>(
    index: string,
    options: Search<D, S>,
    call?: CallOptions,
  ): Promise<SearchResponse<Narrowed<D, S>>>;

  defineView<Name extends keyof Views & string>(
    name: Name,
    definition: ExactView<D, Views[Name]['key'], Views[Name]['value']> & Pick<ViewDefinition<D>, 'version'>,
  ): Promise<void>;
  query(
    view: View<D>,
    options: ViewQueries,
    call?: CallOptions,
  ): Promise<{ results: Rows<RowOf<D, ViewShape, never>>[] }>;
  query(view: View<D>, options?: ViewOptions, call?: CallOptions): Promise<Rows<RowOf<D, ViewShape, never>>>;
  query<Name extends keyof Views & string>(
    view: Name,
    options: KeyOptions<Views[Name]['key']> & { readonly queries: readonly KeyOptions<Views[Name]['key']>[] },
    call?: CallOptions,
  ): Promise<{ results: Rows<RowOf<D, Views[Name], ViewOptions>>[] }>;
  query<Name extends keyof Views & string, const O = NoOptions>(
    view: Name,
    options?: CheckedOptions<Views[Name]['key'], O>,
    call?: CallOptions,
  ): Promise<Rows<RowOf<D, Views[Name], O>>>;

  stream<R = AnyDoc>(pipeline: readonly object[], call?: CallOptions): AsyncIterableIterator<R>;
  stream(view: View<D>, options?: ViewOptions, call?: CallOptions): AsyncIterableIterator<RowOf<D, ViewShape, never>>;
  stream<Name extends keyof Views & string, const O = NoOptions>(
    view: Name,
    options?: CheckedOptions<Views[Name]['key'], O>,
    call?: CallOptions,
  ): AsyncIterableIterator<RowOf<D, Views[Name], O>>;
  stream<const S, F extends Path<Narrowed<D, S>> = never>(
    request: Request<D, S, F>,
    call?: CallOptions,
  ): AsyncIterableIterator<Found<D, S, F>>;

  watch<R = AnyDoc>(pipeline: readonly object[], listener: (rows: R[]) => void): () => void;
  watch<const S = NoOptions>(
    index: string,
    options: Search<D, S> & ({ readonly q: string } | { readonly text: string }),
    listener: (answer: SearchResponse<Narrowed<D, S>>) => void,
  ): () => void;
  watch<Name extends keyof Views & string, const O>(
    view: Name,
    options: CheckedOptions<Views[Name]['key'], O>,
    listener: (answer: Rows<RowOf<D, Views[Name], O>>) => void,
  ): () => void;
  watch<const S, F extends Path<Narrowed<D, S>> = never>(
    request: Request<D, S, F>,
    listener: (answer: FindResponse<Found<D, S, F>>) => void,
  ): () => void;
}

/** A `Database` whose requests are checked against `T`. A method that needs no more than that comes along as it is. */
export interface ExactDatabase<T extends object, Views extends Declared<Views> = AnyViews>
  extends Omit<Database<Stored<T> & object>, keyof ExactMethods<never, never, AnyViews>>,
    ExactMethods<T, Stored<T>, Views> {}

/** The same database, with types that catch mistakes. It does nothing at run time. */
export function exact<T extends object, Views extends Declared<Views> = AnyViews>(
  db: Database<T>,
): ExactDatabase<T, Views> {
  return db as never;
}

import type { Emit, ViewDefinition, ViewOptions, ViewResponse, ViewRow } from '../../../../mapreduce/index.js';

/** What a view emits. `reduced` is what its reduce gives, and is left out if it has none. */
export interface ViewShape {
  readonly key: unknown;
  readonly value: unknown;
  readonly reduced?: unknown;
}

// biome-ignore lint/suspicious/noExplicitAny: a database that lists its views must pass for one that does not.
export type AnyViews = any;

export type Declared<Views> = { readonly [Name in keyof Views]: ViewShape };

type EmitOf<K, V> = unknown extends K
  ? Emit
  : (key: Readonly<K> | K, ...value: null extends V ? [value?: V] : [value: V]) => void;

export interface DefinitionOf<D, V extends ViewShape> extends Omit<ViewDefinition<D>, 'map'> {
  /** Emits the rows of a document. It is a function, or source text for the sandbox. */
  readonly map: string | ((doc: D, emit: EmitOf<V['key'], V['value']>) => void);
}

type Prefixes<K> = K extends readonly [...infer Start, unknown] ? K | Prefixes<Start> : K;

/** A range of array keys may end at a prefix, or after one, with `{}`. Other ranges may end between keys. */
type KeyBound<K> = null | Record<string, never> | Widened<K>;

type Widened<K> = K extends string
  ? string
  : K extends number
    ? number
    : K extends readonly unknown[]
      ? Readonly<Partial<{ [I in keyof K]: KeyBound<K[I]> }>>
      : K;

type BoundName = 'startkey' | 'start_key' | 'endkey' | 'end_key';

export interface KeyOptions<K> extends Omit<ViewOptions, BoundName>, Partial<Readonly<Record<BoundName, KeyBound<K>>>> {
  readonly key?: K | Readonly<K>;
  readonly keys?: readonly (K | Readonly<K>)[];
}

/** Infers `O`, and then checks the argument without it, so that a misspelt option is refused. */
export type CheckedOptions<K, O> = [O] extends [never] ? O : KeyOptions<K>;

interface MappedRow<V extends ViewShape> {
  readonly id: string;
  readonly key: V['key'];
  readonly value: V['value'];
}

interface ReducedRow<V extends ViewShape, O> {
  readonly key: O extends { readonly group_level: number }
    ? Prefixes<V['key']> | (0 extends O['group_level'] ? null : never)
    : O extends { readonly group: true }
      ? V['key']
      : [keyof O & ('group' | 'group_level')] extends [never]
        ? null
        : Prefixes<V['key']> | null;
  readonly value: V['reduced'];
}

/** A row's document is null if its value links to one that is missing. */
type WithDoc<T, O> = O extends { readonly include_docs: true }
  ? { readonly doc: T | null }
  : 'include_docs' extends keyof O
    ? { readonly doc?: T | null }
    : unknown;

export type RowOf<T, V extends ViewShape, O> = unknown extends V['key']
  ? ViewRow<T>
  : 'reduced' extends keyof V
    ? O extends { readonly reduce: false }
      ? MappedRow<V> & WithDoc<T, O>
      : ReducedRow<V, O> | (false extends O[keyof O & 'reduce'] ? MappedRow<V> & WithDoc<T, O> : never)
    : MappedRow<V> & WithDoc<T, O>;

export interface Rows<Row> extends Omit<ViewResponse<never>, 'rows'> {
  rows: Row[];
}

import type { StandardSchemaV1 } from '@standard-schema/spec';
import {
  asQueryError,
  BOOLEAN,
  badRequest,
  Cache,
  checkOptions,
  DIALECTS,
  type Dialect,
  type DialectName,
  FUNCTION,
  guarded,
  heapLimit,
  isObject,
  type Limits,
  type Progress,
  type QueryError,
  type Rule,
  reporterFor,
  resolveLimits,
  SANDBOX,
  show,
} from '../../../base/index.js';
import type { CreateIndexRequest } from '../../../mango/index.js';
import type { SandboxName } from '../../../mapreduce/index.js';
import type { Tuning } from '../../store/index.js';
import type { Source } from './source.js';

// biome-ignore lint/suspicious/noExplicitAny: options that name no document type must suit a database of any.
export interface OpenOptions<T = any> {
  /** Keeps the database in this folder, or in a browser in the IndexedDB database of this name. */
  readonly path?: string;
  /** In a browser, lets every tab have the database at `path` open at once. */
  readonly shared?: boolean;
  /** Keeps the database in this `abstract-level` store. */
  readonly store?: object;
  /** The most memory for what can be read again. By default, a quarter of the heap. */
  readonly cacheMb?: number;
  /** Indexes the documents of a host database. `update` then takes design documents only. */
  readonly source?: Source;
  /** Makes every id `partition:rest`, and lets a query read one partition. A store keeps the mode that it was made with. */
  readonly partitioned?: boolean;
  /** A Standard Schema that gives the database its type, and checks each write. */
  readonly schema?: StandardSchemaV1<unknown, T>;
  /** Keeps to CouchDB's refusals, choice of index and row order. */
  readonly strict?: boolean;
  /** Follows the rules of `couchdb` or of `pouchdb`. The default is `couchdb`. */
  readonly dialect?: DialectName;
  /** Demands `isolated-vm` or `quickjs` as the sandbox for source text. */
  readonly sandbox?: SandboxName;
  /** Changes to the limits. */
  readonly limits?: Partial<Limits>;
  /** Hears of each query as it ends. */
  readonly onQuery?: (report: QueryReport) => void;
  /** Hears how far an index or a migration has come. */
  readonly onProgress?: (progress: Progress) => void;
  /** Hears of trouble that fails no call, such as a map that threw. By default, the console does. */
  readonly onError?: (error: QueryError) => void;
}

/** What `onQuery` hears of a query. */
export interface QueryReport {
  /** The method that was called. A watch is reported each time that it runs its whole query. */
  readonly kind: 'find' | 'count' | 'aggregate' | 'query' | 'allDocs' | 'search' | 'stream' | 'watch';
  /** The request, the pipeline or the options, as they were given. */
  readonly request: unknown;
  /** In milliseconds, with any wait for an index to catch up. */
  readonly duration: number;
  /** The index rows or documents that it examined. For a search these are the matches, and a reduced view has no count. */
  readonly rowsRead: number | undefined;
  /** The rows of the answer or, for `count`, the matches. */
  readonly rowsReturned: number;
  /** The indexes that it read, each as `group/name`. There is none if it read the documents themselves. */
  readonly indexes: readonly string[];
  /** The `createIndex` request that would have helped, if one would. */
  readonly suggestion: CreateIndexRequest | undefined;
  /** Why it failed, if it did. */
  readonly error: QueryError | undefined;
}

/** What the adapters and the tests may also give `open`. */
export interface InternalOptions extends OpenOptions {
  /** In place of `cacheMb`, to keep several databases within one bound. */
  readonly cache?: Cache;
  readonly tuning?: Tuning;
  /** The host's documents may hold more than JSON, and whoever gets an answer reads them from the host again. */
  readonly convertsValues?: boolean;
}

/** The options, checked and with defaults. Its callbacks never throw. */
export interface Settings
  extends Pick<
    InternalOptions,
    'path' | 'schema' | 'store' | 'source' | 'sandbox' | 'partitioned' | 'tuning' | 'convertsValues'
  > {
  readonly cache: Cache;
  readonly strict: boolean;
  readonly dialect: Dialect;
  readonly limits: Limits;
  readonly onQuery?: (report: QueryReport) => void;
  readonly onProgress?: (progress: Progress) => void;
  readonly onError: (error: QueryError) => void;
}

const isFunction = (value: unknown): boolean => typeof value === 'function';

export const SCHEMA: Rule = [
  'a Standard Schema, such as one of Zod or Valibot',
  (value) => isFunction(Object(value)['~standard']?.validate),
];

const SOURCE_METHODS = ['fetch', 'subscribe', 'putDesign', 'isPartitioned'];
const isSource = (value: unknown): boolean =>
  isObject(value) &&
  isFunction(value.changes) &&
  SOURCE_METHODS.every((name) => !value[name] || isFunction(value[name]));

const RULES: Readonly<Record<keyof OpenOptions, Rule>> = {
  path: ['the name of a folder', (value) => typeof value === 'string' && value !== ''],
  shared: BOOLEAN,
  store: ['an abstract-level store', (value) => isObject(value) && isFunction(value.batch)],
  source: [`an object with a changes method, and perhaps the methods ${SOURCE_METHODS.join(', ')}`, isSource],
  cacheMb: ['a number above 0', (value) => Number.isFinite(value) && (value as number) > 0],
  partitioned: BOOLEAN,
  schema: SCHEMA,
  strict: BOOLEAN,
  dialect: ['"couchdb" or "pouchdb"', (value) => value === 'couchdb' || value === 'pouchdb'],
  sandbox: SANDBOX,
  limits: ['an object', isObject],
  onQuery: FUNCTION,
  onProgress: FUNCTION,
  onError: FUNCTION,
};

function check(options: InternalOptions): void {
  if (typeof options === 'string') {
    throw badRequest('bad_request', `open takes an object of options. Write { path: ${show(options)} }.`);
  }
  const { cache, tuning, convertsValues, ...known } = options ?? {};
  checkOptions('open', isObject(options) ? known : options, RULES);
  if (options.schema && options.source) {
    throw badRequest(
      'bad_request',
      'schema cannot work with a source, since the host takes the writes. Check them there.',
    );
  }
  if (options.path && options.store) throw badRequest('bad_request', 'Give open either path or store, not both.');
}

/** Databases that choose no size share one cache, or four of them would fill the heap. */
let defaultCache: Cache | undefined;

function cacheFor({ cache, cacheMb }: InternalOptions): Cache {
  // A cache that filled more than half of the heap would leave queries no room, and end the process.
  if (cacheMb !== undefined) return new Cache(Math.min(cacheMb * 2 ** 20, heapLimit() / 2));
  defaultCache ??= new Cache(heapLimit() / 4);
  return (cache ?? defaultCache).share();
}

export function resolveOptions(options: InternalOptions): Settings {
  check(options);
  const onError = reporterFor(options.onError);
  const safe = <A>(name: string, listener: (news: A) => unknown): ((news: A) => void) =>
    guarded(listener, (thrown) => onError(asQueryError(thrown, 'listener_error', `${name} threw`)));
  return {
    ...options,
    cache: cacheFor(options),
    strict: options.strict ?? false,
    dialect: DIALECTS[options.dialect ?? 'couchdb'],
    limits: resolveLimits(options.limits),
    onQuery: options.onQuery && safe('onQuery', options.onQuery),
    onProgress: options.onProgress && safe('onProgress', options.onProgress),
    onError,
  };
}

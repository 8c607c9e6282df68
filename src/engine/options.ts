import {
  asQueryError,
  BOOLEAN,
  badRequest,
  checkOptions,
  DIALECTS,
  type Dialect,
  type DialectName,
  FUNCTION,
  isObject,
  type Limits,
  type QueryError,
  type Rule,
  resolveLimits,
  SANDBOX,
  show,
} from '../../base/index.js';
import type { Progress } from '../../btree/index.js';
import type { SandboxName } from '../../mapreduce/index.js';
import type { Source } from './hosts/source.js';

export interface OpenOptions {
  /** Keeps documents and indexes in this folder, or in a browser in the IndexedDB database of this name. */
  readonly path?: string;
  /** Keeps documents and indexes in this `abstract-level` store. */
  readonly store?: object;
  /** Indexes the documents of a host database. `update` then takes design documents only. */
  readonly source?: Source;
  /** Keeps to CouchDB's refusals, choice of index and row order. */
  readonly strict?: boolean;
  readonly dialect?: DialectName;
  /** Fails rather than run source text in any other sandbox. */
  readonly sandbox?: SandboxName;
  readonly limits?: Partial<Limits>;
  readonly onProgress?: (progress: Progress) => void;
  /** Hears of trouble that fails no call, such as a map that threw or an index that had to be rebuilt. */
  readonly onError?: (error: QueryError) => void;
}

/** The options, checked and with defaults. Its two callbacks never throw. */
export interface Settings extends Pick<OpenOptions, 'path' | 'store' | 'source' | 'sandbox'> {
  readonly strict: boolean;
  readonly dialect: Dialect;
  readonly limits: Limits;
  readonly onProgress?: (progress: Progress) => void;
  readonly onError: (error: QueryError) => void;
}

const isFunction = (value: unknown): boolean => typeof value === 'function';

const RULES: Readonly<Record<keyof OpenOptions, Rule>> = {
  path: ['the name of a folder', (value) => typeof value === 'string' && value !== ''],
  store: ['an abstract-level store', (value) => isObject(value) && isFunction(value.batch)],
  source: ['an object with a changes method', (value) => isObject(value) && isFunction(value.changes)],
  strict: BOOLEAN,
  dialect: ['"couchdb" or "pouchdb"', (value) => value === 'couchdb' || value === 'pouchdb'],
  sandbox: SANDBOX,
  limits: ['an object', isObject],
  onProgress: FUNCTION,
  onError: FUNCTION,
};

function check(options: OpenOptions): void {
  if (typeof options === 'string') {
    throw badRequest('bad_request', `open takes an object of options. Write { path: ${show(options)} }.`);
  }
  checkOptions('open', options, RULES);
  if (options.path && options.store) throw badRequest('bad_request', 'Give open either path or store, not both.');
}

export function resolveOptions(options: OpenOptions): Settings {
  check(options);
  const onError = (error: QueryError): void => {
    try {
      options.onError?.(error);
    } catch {
      // The listener for trouble is itself in trouble, and there is nobody left to tell.
    }
  };
  const onProgress = (progress: Progress): void => {
    try {
      options.onProgress?.(progress);
    } catch (thrown) {
      onError(asQueryError(thrown, 'listener_error', 'onProgress threw'));
    }
  };
  return {
    ...options,
    strict: options.strict ?? false,
    dialect: DIALECTS[options.dialect ?? 'couchdb'],
    limits: resolveLimits(options.limits),
    onProgress: options.onProgress && onProgress,
    onError,
  };
}

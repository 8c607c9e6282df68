import type { QueryError } from '../../base/index.js';
import {
  BOOLEAN,
  COUNT,
  checkOptions,
  DIALECTS,
  FUNCTION,
  isObject,
  type Limits,
  reporterFor,
  resolveLimits,
} from '../../base/index.js';
import type { Rules } from '../../mango/index.js';
import { type OpenOptions, SCHEMA } from '../engine/index.js';

export interface ConnectOptions extends Pick<OpenOptions, 'schema'> {
  /** Keeps to CouchDB's refusals, choice of index and row order. */
  readonly strict?: boolean;
  /** Creates the database if it is missing. */
  readonly create?: boolean;
  /** Rows that one call may download to sort, count, aggregate or rank them here. The default is 200,000. */
  readonly maxRows?: number;
  /** The limits on selectors and documents. Views run on the server, under its limits. */
  readonly limits?: Partial<Limits>;
  /** Hears of trouble that fails no call, such as a watched query that failed. */
  readonly onError?: (error: QueryError) => void;
}

export interface Settings extends Required<Rules & Omit<ConnectOptions, 'limits' | 'schema'>> {}

export function resolveOptions(options: ConnectOptions): Settings {
  checkOptions('connect', options, {
    strict: BOOLEAN,
    create: BOOLEAN,
    schema: SCHEMA,
    maxRows: COUNT,
    limits: ['an object', isObject],
    onError: FUNCTION,
  });
  const { strict = false, create = false, maxRows = 200_000 } = options;
  const onError = reporterFor(options.onError);
  const limits = resolveLimits(options.limits);
  return { strict, create, maxRows, onError, dialect: DIALECTS.couchdb, limits };
}

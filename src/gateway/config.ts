/** The settings of a CouchDB node that change who may read, or what a query answers. */
import { QueryError, show } from '../../base/index.js';

/** The answer to `GET /_node/name/_config`: values by section and name. A setting at its default may be absent. */
export type Sections = Readonly<Record<string, Readonly<Record<string, string>> | undefined>>;

export type QueryKind = 'find' | 'view' | 'search';

export type Config = {
  /** The headers by which the server decides who is calling, and chooses its CORS headers. */
  readonly callerHeaders: readonly string[];
  /** Whether the server acts on the name by which it was called. */
  readonly readsHost: boolean;
  /** Databases that the server guards as it does `_users`, by the last part of their names. */
  readonly systemNames: readonly string[];
  /** Whether the gateway cannot tell who is calling, or which database a path means. */
  readonly passesAllOn: boolean;
  /** The kinds of query that some setting changes in a way that only the server knows. */
  readonly passedOn: readonly QueryKind[];
  /** Of a find that names no limit. */
  readonly defaultLimit: number;
  readonly warnsOfScans: boolean;
  /** The most rows that a view gives, of the whole database and of one partition. */
  readonly queryLimit: number;
  readonly partitionQueryLimit: number;
  /** The size past which a reducer's output must shrink. */
  readonly reduceBytes: number;
  readonly maxUrlLength: number;
  readonly maxBodyBytes: number;
};

/** CouchDB's own way to write that there is no limit. */
export const MAX_VIEW_LIMIT = 2 ** 28;
export const DEFAULT_REDUCE_BYTES = 4096;
/** With `reduce_limit` off, a larger output fails here, and so is left to the server. */
const MAX_REDUCE_BYTES = 2 ** 24;

/** Each with the values under which the gateway answers as the server does, and the queries that any other changes. */
const SERVERS_SETTINGS: readonly (readonly [section: string, name: string, RegExp, readonly QueryKind[]])[] = [
  ['mango', 'index_scan_warning_threshold', /^(0|10)$/, ['find']],
  // It bounds the rows that a find reads, rather than those that it gives.
  ['query_server_config', 'query_limit', /^(infinity|268435456)$/, ['find']],
  ['query_server_config', 'reduce_limit_ratio', /^2(\.0)?$/, ['view']],
  ['dreyfus', 'limit', /^25$/, ['search']],
  ['dreyfus', 'limit_partitions', /^2000$/, ['search']],
  ['dreyfus', 'max_limit_partitions', /^2000$/, ['search']],
  // A find that a text index serves has these limits too.
  ['dreyfus', 'max_limit', /^200$/, ['search', 'find']],
  ['nouveau', 'max_limit', /^200$/, ['search', 'find']],
];

/** What the server knows a caller by under any configuration. */
const CALLER_HEADERS = ['authorization', 'cookie', 'origin', 'host', 'x-forwarded-for'];

/** Any other handler may know a caller by any header. */
const KNOWN_HANDLER =
  /\{\s*(chttpd_auth|couch_httpd_auth)\s*,\s*(cookie|default|proxy|jwt)_authentication_handler\s*\}/g;

export function configOf(sections: Sections): Config {
  // Some settings moved in CouchDB 3.2, which still reads them from their old sections.
  const http = { ...sections.httpd, ...sections.chttpd };
  const auth = { ...sections.couch_httpd_auth, ...sections.chttpd_auth };
  const { couchdb = {}, mango = {}, mem3 = {}, query_server_config: views = {}, vhosts = {} } = sections;

  const passedOn = SERVERS_SETTINGS.flatMap(([section, name, modelled, kinds]) => {
    const value = sections[section]?.[name];
    return value === undefined || modelled.test(value) ? [] : kinds;
  });
  const hasOwnHandler = /\w/.test(sections.chttpd?.authentication_handlers?.replace(KNOWN_HANDLER, '') ?? '');
  // A virtual host rewrites paths, so a path no longer says which database is meant.
  const hasVirtualHosts = Object.keys(vhosts).length > 0;
  const hasCorsByHost = Object.keys(sections).some((section) => section.startsWith('cors:'));
  const usersDatabases = [
    auth.authentication_db,
    sections.couch_httpd_auth?.authentication_db,
    couchdb.users_db_suffix,
  ];

  return {
    callerHeaders: [
      ...CALLER_HEADERS,
      auth.x_auth_username ?? 'x-auth-couchdb-username',
      auth.x_auth_roles ?? 'x-auth-couchdb-roles',
      auth.x_auth_token ?? 'x-auth-couchdb-token',
      http.x_forwarded_host ?? 'x-forwarded-host',
      ...(http.peer_header ? [http.peer_header] : []),
    ].map((name) => name.toLowerCase()),
    readsHost: (http.validate_host ?? 'false') !== 'false' || hasVirtualHosts || hasCorsByHost,
    systemNames: [...usersDatabases, mem3.shards_db, mem3.nodes_db].flatMap((name) => (name ? lastPartOf(name) : [])),
    passesAllOn: hasOwnHandler || hasVirtualHosts,
    passedOn,
    defaultLimit: countOf(mango.default_limit, 25),
    warnsOfScans: mango.index_scan_warning_threshold !== '0',
    queryLimit: countOf(views.query_limit, MAX_VIEW_LIMIT),
    partitionQueryLimit: countOf(views.partition_query_limit, MAX_VIEW_LIMIT),
    reduceBytes:
      (views.reduce_limit ?? 'true') === 'true'
        ? countOf(views.reduce_limit_threshold, DEFAULT_REDUCE_BYTES) || 1
        : MAX_REDUCE_BYTES,
    maxUrlLength: countOf(http.max_uri_length, Number.MAX_SAFE_INTEGER),
    maxBodyBytes: countOf(http.max_http_request_size, Number.MAX_SAFE_INTEGER),
  };
}

/** A node in maintenance takes no part in any query. */
export const isServing = ({ couchdb }: Sections): boolean => (couchdb?.maintenance_mode ?? 'false') === 'false';

/** CouchDB treats `team/_users` as it does `_users`. */
export const lastPartOf = (database: string): string => database.split('/').findLast(Boolean) ?? '';

function countOf(value: string | undefined, otherwise: number): number {
  if (value === undefined || value === 'infinity') return otherwise;
  if (/^\d{1,15}$/.test(value)) return Number(value);
  throw new QueryError(400, 'bad_config', `One of its limits is ${show(value)}, which is not a number.`);
}

/** What users import as `mangrove-query/couchdb`. */
export { connect } from './connect.js';
export type { ConnectOptions } from './options.js';
export { type PushOptions, type PushResult, push } from './push.js';
export { type CouchSourceOptions, couchSource } from './source.js';

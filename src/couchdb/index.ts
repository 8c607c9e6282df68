export { type PushOptions, type PushResult, push } from './push.js';
export { type CouchSourceOptions, couchSource } from './source.js';

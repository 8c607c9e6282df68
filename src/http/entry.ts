/** What users import as `mangrove-query/http`. It runs on any runtime, so it leaves out `listen`. */
export { createHandler, createHandler as default, type Handler } from './handler.js';
export type { HandlerOptions } from './options.js';

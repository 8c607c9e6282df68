export { createHandler, createHandler as default, type Handler } from './handler.js';
export type { HandlerOptions } from './options.js';

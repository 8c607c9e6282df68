/** Tells which requests are for search, which need not load for that. */
import { isObject } from '../base/index.js';

export const isTextIndexRequest = (request: unknown): boolean =>
  isObject(request) && (request.type === 'text' || request.type === 'nouveau');

/** Whether the options given to `watch` are those of a search, and not of a view. */
export const isSearch = (options: unknown): boolean => isObject(options) && ('q' in options || 'text' in options);

export * from './loaded.js';
export { isSearch, isTextIndexRequest } from './recognize.js';
export type * from './types.js';

// Few programs search, so a bundler can leave all the rest for first use.
export type Search = typeof import('./loaded.js');
export const loadSearch = (): Promise<Search> => import('./loaded.js');

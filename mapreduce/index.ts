export type { Answer, Emitted, ViewTable } from './answer.js';
export { type MapReduceOptions, mapReduce } from './arrays.js';
export type { CompiledView, ViewCode } from './compile.js';
export { type DesignSpec, isLibrary, type ViewSpec } from './design.js';
export { type Field, fieldsRead } from './fields.js';
export type { Filter, FilterSpec } from './filter.js';
export type { IndexFunction } from './index-function.js';
export { checkQuery, EXACT, parseRequest, Query, type Request } from './options.js';
export type { Sandbox } from './sandbox/sandbox.js';
export type * from './types.js';

/** A program that uses Mango alone needs none of this, so a bundler can leave it for first use. */
export type MapReduce = typeof import('./views.js');
export const loadMapReduce = (): Promise<MapReduce> => import('./views.js');

export type { Answer, Emitted, ViewTable } from './answer.js';
export { type MapReduceOptions, mapReduce } from './arrays.js';
export type { CompiledView, ViewCode } from './compile.js';
export { type DesignSpec, isLibrary, type ViewSpec } from './design.js';
export { type Field, fieldsRead } from './fields.js';
export type { Filter, FilterSpec } from './filter.js';
export type { IndexFunction } from './index-function.js';
// By `export *`, so that a bundler can give a program that uses Mango alone these two and nothing else.
export * from './load.js';
export * from './options.js';
export type { Sandbox } from './sandbox/sandbox.js';
export type * from './types.js';

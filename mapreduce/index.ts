export { allDocs } from './all-docs.js';
export {
  type Answer,
  answer,
  answerBudget,
  collect,
  type Emitted,
  linkOf,
  toViewRow,
  type ViewTable,
} from './answer.js';
export { type MapReduceOptions, mapReduce } from './arrays.js';
export { type CompiledView, ViewCode } from './compile.js';
export type { ViewContext } from './context.js';
export {
  type DesignSpec,
  isLibrary,
  needsSandbox,
  parseDesign,
  parseView,
  TEMPORARY,
  type ViewSpec,
} from './design.js';
export { DesignCode, type Refusal, type Write } from './design-code.js';
export { type Field, fieldsRead } from './fields.js';
export { type Filter, type FilterSpec, openFilter } from './filter.js';
export { IndexFunction } from './index-function.js';
export { toJsonText } from './json-text.js';
export * from './options.js';
export { Sandbox } from './sandbox/sandbox.js';
export { environmentOf, mapSignature } from './signature.js';
export type * from './types.js';

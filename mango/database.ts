/** What a database needs to define Mango indexes and to answer from them. */
export { aggregation, mayJoinOn, type Pipeline, parsePipeline } from './aggregate/pipeline.js';
export { NO_BOOKMARK } from './bookmark.js';
export { type Clause, EVERYTHING, leavesOf, requiresOtherThan, toSelector } from './clause.js';
export {
  checkMangoDesign,
  hasUniqueIndex,
  type IndexDefinition,
  indexNames,
  isMangoDesign,
  isSameIndex,
  parseCreateIndex,
  parsePartitioned,
  readDefinition,
  withIndex,
} from './definition.js';
export { excerpterFor, excerpterOf } from './excerpt.js';
export { type Field, ID } from './field.js';
export { collationOf, type Layout, layoutOf, rowMaker } from './layout.js';
export { compileClause } from './match.js';
export { extras, regexMatcher } from './parts.js';
export { type Catalog, catalogOf, mayServe } from './plan/catalog.js';
export { projectionOf } from './project.js';
export { matcherFor } from './regex/index.js';
export { DEFAULT_LIMIT, NO_LIMIT, parseFields, parseQuery, type Query, toDesignId } from './request.js';
export { answerCount, answerFind, type ModeContext } from './run/answer.js';
export { OPERATORS, type Rules } from './selector.js';
export { NO_INDEX } from './warnings.js';

// Few programs need these, so a bundler can leave them for first use.
export const loadExplain = (): Promise<typeof import('./explain/explain.js')> => import('./explain/explain.js');
export const loadAggregation = (): Promise<typeof import('./aggregate/run.js')> => import('./aggregate/run.js');
export const loadMingo = (): Promise<{ OPERATORS: readonly string[] }> => import('./aggregate/mingo/interpreter.js');
export type Text = typeof import('./text/answer.js');
export const loadText = (): Promise<Text> => import('./text/answer.js');

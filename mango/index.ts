export { aggregate } from './aggregate/on-array.js';
export { aggregation, mayJoinOn, type Pipeline, parsePipeline } from './aggregate/pipeline.js';
export type { Run as PipelineRun } from './aggregate/stages/stage.js';
export { compile, find, project, selectorFields } from './arrays.js';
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
export type { DocumentRef, Documents, Segment } from './documents.js';
export { excerpterFor, excerpterOf } from './excerpt.js';
export { explain } from './explain/explain.js';
export { type Field, ID } from './field.js';
export { collationOf, type Layout, layoutOf, rowMaker } from './layout.js';
export type { Maintained, Result } from './maintained.js';
export { ALL_DOCS, describe, designInScope, withoutIndex } from './manage.js';
export { compileClause } from './match.js';
export type { SortKey } from './order.js';
export { catalogOfPartition, conditionOf } from './partition.js';
export { type Catalog, catalogOf, mayServe } from './plan/catalog.js';
export { projectionOf } from './project.js';
export { compileRegex } from './regex/matcher.js';
export type { Leg } from './remote/leg.js';
export { loosenedSelector, SAME_ON_BYTES } from './remote/loosen.js';
export { RemoteQuery, type Server } from './remote/query.js';
export { DEFAULT_LIMIT, NO_LIMIT, parseFields, parseQuery, type Query, toDesignId } from './request.js';
export { answerCount, answerFind, type ModeContext } from './run/answer.js';
export { answerInBatches } from './run/batches.js';
export { visitCandidates } from './run/candidates.js';
export { maintainFind } from './run/window.js';
export { OPERATORS, type Rules } from './selector.js';
export { chooseTextIndex, countText, explainText, findText, lacksJsonIndex, streamText } from './text/answer.js';
export type { TextContext, TextIndex } from './text/contract.js';
export type * from './types.js';
export { NO_INDEX } from './warnings.js';

export const loadAggregation = (): Promise<typeof import('./aggregate/run.js')> => import('./aggregate/run.js');
export const loadMingo = (): Promise<{ OPERATORS: readonly string[] }> => import('./aggregate/mingo/interpreter.js');

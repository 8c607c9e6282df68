export * from './aggregate/index.js';
export type { AggregateOptions } from './aggregate/on-array.js';
export { compile, find, project, selectorFields, sortOrder } from './arrays.js';
export { NO_BOOKMARK } from './bookmark.js';
export { type Clause, EVERYTHING, leavesOf, toSelector } from './clause.js';
export {
  describe,
  designInScope,
  hasUniqueIndex,
  type IndexDefinition,
  indexNames,
  isSameIndex,
  parseCreateIndex,
  parsePartitioned,
  readDefinition,
  withIndex,
  withoutIndex,
} from './definition.js';
export type { DocumentRef, Documents, Segment } from './documents.js';
export { excerpterFor, excerpterOf } from './excerpt.js';
export { explain } from './explain/explain.js';
export { type Field, ID, joinPath, readerOf, splitPath } from './field.js';
export { collationOf, type Layout, layoutOf, rowFormatOf, rowMaker } from './layout.js';
export type { Maintained, Result } from './maintained.js';
export { compileClause } from './match.js';
export type { SortKey } from './order.js';
export { catalogOfPartition, conditionOf } from './partition.js';
export { type Catalog, catalogOf, type ModeContext, mayServe, type OnRun, type RunReport } from './plan/catalog.js';
export { needsTextIndex } from './plan/couch-rules.js';
export { projectionOf, put } from './project.js';
export { compileRegex } from './regex/matcher.js';
export type { Leg } from './remote/leg.js';
export { loosenedSelector, SAME_ON_BYTES } from './remote/loosen.js';
export { RemoteQuery, type Server } from './remote/query.js';
export { ANY_SORT, DEFAULT_LIMIT, NO_LIMIT, parseFields, parseQuery, type Query, toDesignId } from './request.js';
export { answerCount, answerFind } from './run/answer.js';
export { answerInBatches } from './run/batches.js';
export { visitCandidates } from './run/candidates.js';
export { maintainFind } from './run/live-find.js';
export { OPERATORS, type Rules } from './selector.js';
export { countText, explainText, findText, streamText } from './text/answer.js';
export { chooseTextIndex } from './text/choose.js';
export type { TextContext, TextIndex } from './text/contract.js';
export type * from './types.js';
export { uniqueKeyOf, uniquePathChecker } from './unique.js';
export { MANY_EXAMINED, NO_INDEX } from './warnings.js';

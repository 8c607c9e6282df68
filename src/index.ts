export { type Json, type Limits, type Progress, QueryError } from '../base/index.js';
export { collate } from '../collation/index.js';
export type {
  AnyDoc,
  ArrayFindRequest,
  Condition,
  CreateIndexRequest,
  CreateIndexResponse,
  Direction,
  ExecutionStats,
  Explanation,
  FieldPath,
  FindRequest,
  FindResponse,
  IndexCandidate,
  IndexDescription,
  IndexList,
  Operators,
  PlanExplanation,
  PlanStep,
  Selector,
  Sort,
} from '../mango/index.js';
export { aggregate, compile, find } from '../mango/index.js';
export type {
  AnyValue,
  BuiltInReducer,
  Emit,
  MapFunction,
  RangeOptions,
  ReduceFunction,
  SandboxName,
  View,
  ViewDefinition,
  ViewOptions,
  ViewQueries,
  ViewResponse,
  ViewRow,
} from '../mapreduce/index.js';
export { type MapReduceOptions, mapReduce } from '../mapreduce/index.js';
export type {
  AnalyzerSpec,
  CreateTextIndexRequest,
  SearchHit,
  SearchOptions,
  SearchRange,
  SearchResponse,
} from '../search/index.js';
export type {
  CallOptions,
  ChangeBatch,
  ChangeRow,
  ChangeSeq,
  ChangesOptions,
  ChangesResponse,
  Database,
  DatabaseInfo,
  Deletion,
  DesignDocument,
  ExplainOptions,
  FollowOptions,
  IndexInfo,
  OpenOptions,
  PutOptions,
  Source,
  UpdateOptions,
  WithId,
} from './engine/index.js';
export { type ExactDatabase, type ExactSelector, exact, type Stored } from './exact/index.js';
export { open } from './open.js';

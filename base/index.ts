export { abortable, abortWith, onAbort, type Stop, throwIfAborted } from './abort.js';
export { backoff } from './backoff.js';
export { countLeading } from './binary-search.js';
export { fromBookmark, toBookmark } from './bookmark.js';
export { BATCH_BYTES, Budget, batchesOf, heapLimit } from './budget.js';
export { Cache, Cached } from './cache.js';
export { BOOLEAN, COUNT, checkOptions, FUNCTION, isSignal, type Rule, SANDBOX, suggestion } from './check-options.js';
export { type Clock, clock } from './clock.js';
export { JsonCopier, jsonBytes, MAX_BYTES_PER_UNIT, NotJson, plainCopy, TooLarge } from './copy.js';
export { type Flavor, groupOf, isSearch, isTextIndexRequest, SECTIONS, searchIndexesIn, sectionOf } from './designs.js';
export { DIALECTS, type Dialect, type DialectName } from './dialect.js';
export { asQueryError, badRequest, type ErrorDetails, messageOf, notFound, QueryError } from './errors.js';
export { ExactSum, type SavedSum } from './exact-sum.js';
export { type Excerpter, parseExcerpts } from './excerpt.js';
export { hashOf } from './hash.js';
export {
  asJson,
  DESIGN_PREFIX,
  type Doc,
  deepFreeze,
  isArray,
  isDesignId,
  isObject,
  type Json,
  type JsonObject,
  jsonEquals,
  type MaybePromise,
  setOwn,
  show,
  weightOf,
} from './json.js';
export { Lazy } from './lazy.js';
export { DEFAULT_LIMITS, type Limits, limitExceeded, MAX_DEPTH, resolveLimits } from './limits.js';
export { Lock } from './lock.js';
export {
  checkPartition,
  checkPartitionedId,
  checkPartitionedOption,
  checkScope,
  isPartitionedDesign,
  partitionOf,
} from './partition.js';
export type { Progress } from './progress.js';
export { countWithin, type Sizes, withSize } from './sizes.js';
export { HASHED_LENGTH, TextKeys } from './text-keys.js';
export { Unparsed, unparsed } from './unparsed.js';
export { fromUtf8, toUtf8, utf8Length } from './utf8.js';
export { guarded, reporterFor } from './warnings.js';
export {
  andThen,
  finishNow,
  finishPaced,
  Pacer,
  pipelined,
  Queue,
  run,
  type Task,
  type Work,
  wait,
} from './work.js';

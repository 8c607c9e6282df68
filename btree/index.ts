export { catchUp, type Deriver, type Progress } from './catch-up.js';
export { type Backlog, type Change, changeOf, type DocumentSnapshot, type Feed, setAt } from './feed.js';
export { retry } from './page-fault.js';
export { BatchReductions, type Reducer, Reductions } from './reductions.js';
export { type DocRows, type IndexRow, type IndexSpec, listOf, RowIndex, type Shelf } from './row-index.js';
export { countLeading, type Row, Rows, type Span } from './rows.js';
export { Tree } from './tree.js';

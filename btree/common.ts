/** What every index uses. */
export { type Edit, isRemoval, removalOf } from './edits.js';
export { BY_ID, BY_SEQ, bulkSorts, byKey, type Order, sorted } from './order.js';
export { Branch, type Node, Page, type PageStore } from './page.js';
export { PageFault, retry } from './page-fault.js';
export { RowIndex, type Sparing, type Structure } from './row-index.js';
export { type IndexRow, type Row, Rows, type Span } from './rows.js';
export { Sorter } from './sorter.js';
export { IN_MEMORY, type Saved, type Shape, Tree, type TreeOpener, type TreeOptions } from './tree.js';

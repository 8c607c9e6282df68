/** What a database needs once it has a view, or lists its documents. */
export { allDocs } from './all-docs.js';
export { answer, answerGuard, collect, linkOf, toViewRow } from './answer.js';
export { ViewCode } from './compile.js';
export { parseDesign, parseView, TEMPORARY } from './design.js';
export { openFilter } from './filter.js';
export { IndexFunction } from './index-function.js';
export { Sandbox } from './sandbox/sandbox.js';

export { COLLATIONS, type Collation, type Compare, collate, comparable, compareAsId } from './collate.js';
export { mergeSort } from './merge-sort.js';
export { prefixRange } from './prefix.js';
export { sortedPositions } from './sort.js';
export { inSteps, STEP } from './steps.js';
export { compareByCodePoint, compareByIcu } from './strings.js';
export { Top } from './top.js';

export { COLLATIONS, type Collation, type Compare, collate, comparable, compareAsId } from './collate.js';
export { prefixRange } from './prefix.js';
export { sortedPositions } from './sort/by-keys.js';
export { mergeSort } from './sort/merge-sort.js';
export { Top } from './sort/top.js';
export { inSteps, STEP } from './steps.js';
export { compareByCodePoint, compareByIcu } from './strings.js';

// biome-ignore lint/correctness/noUnusedImports: naming what has loaded keeps a bundler from cutting it into chunks
import {} from '../database.js';

export { readByColumns } from '../columns/answer.js';
export { ColumnCursor } from '../columns/scan.js';
export { fullScanFor, noteScan } from '../plan/full-scan.js';
export { probeForLeftOut } from '../run/probe.js';
export { readSegments, TableCursor } from '../run/table.js';

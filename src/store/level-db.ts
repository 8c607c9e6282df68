/** What only LevelDB itself can do, among the stores. */
import { del, ENCODINGS, EVERY_KEY, type LevelStore, type Operation, WRITE_OPTIONS } from './level.js';

/** What `level` has on Node, and leaves out of its types. */
export interface LevelDb extends LevelStore {
  open(): Promise<void>;
  close(): Promise<void>;
  get(key: string, options: typeof ENCODINGS): Promise<string | undefined>;
  compactRange(start: string, end: string, options: typeof ENCODINGS): Promise<void>;
  getProperty(name: string): string;
}

const LEVELS = 7;
/** No record has this key. */
const NO_KEY = 'a';

export const isLevelDb = (level: LevelStore): level is LevelDb => 'compactRange' in level && 'getProperty' in level;

/** Moves the write-ahead log into a table, as compacting any range does first. */
export const flushLog = (level: LevelDb): Promise<void> => level.compactRange(NO_KEY, NO_KEY, ENCODINGS);

/**
 * Rewrites every table, so that no file holds a value that was replaced or deleted. Nothing may be written meanwhile.
 *
 * LevelDB's own compaction is not enough. It rewrites a table of the deepest level only if a newer record falls within
 * it, and a table that came straight from the write-ahead log holds every version that the log did.
 */
export async function rewriteTables(level: LevelDb): Promise<void> {
  await flushLog(level);
  const again: Operation[] = [];
  for (const key of firstKeys(level)) {
    const value = await level.get(key, ENCODINGS);
    again.push(value === undefined ? del(key) : { type: 'put', key, value });
  }
  await level.batch(again, { ...WRITE_OPTIONS });
  // Between the steps of a pass, LevelDB may move a table below the level at which the pass ends.
  for (let pass = 0; pass === 0 || (pass < LEVELS && levelsInUse(level) > 1); pass++) {
    await level.compactRange(EVERY_KEY.gte, EVERY_KEY.lt, ENCODINGS);
  }
  // A compaction does not report its failure, as on a full disk, but the next write does.
  await level.batch([del(NO_KEY)], { ...WRITE_OPTIONS });
}

/** The first key of each table. LevelDB lists a table as `number:size['first' @ seq : type .. 'last' @ seq : type]`. */
function firstKeys(level: LevelDb): string[] {
  const tables = level.getProperty('leveldb.sstables').matchAll(/^ \d+:\d+\['(.*?)' @ \d+ : \d \.\. '/gm);
  const decode = (bytes: string): string => decodeURIComponent(bytes.replaceAll('\\x', '%'));
  // Bytes past ASCII are listed in hex. An escaped backslash is part of a local document's id.
  return Array.from(tables, ([, key]) =>
    key.replace(/\\\\|(?:\\x[0-9a-f]{2})+/g, (text) => (text === '\\\\' ? text : decode(text))),
  );
}

function levelsInUse(level: LevelDb): number {
  const counts = Array.from({ length: LEVELS }, (_, i) => level.getProperty(`leveldb.num-files-at-level${i}`));
  return counts.filter((count) => Number(count) > 0).length;
}

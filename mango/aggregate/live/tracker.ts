import { type Task, wait } from '../../../base/index.js';
import type { Holding, Memory } from '../memory.js';
import { BATCH } from '../sources/passing.js';
import type { Foreign } from '../stages/join-table.js';
import { applied, chain, type Run, type Stage } from '../stages/stage.js';
import type { Row } from '../values.js';
import { LiveTable, type Reader } from './live-table.js';

/** Runs the stages of one watched pipeline, and records which buckets of its joins each result was made from. */
export class Tracker {
  private readonly tables: LiveTable[] = [];
  private reader: Reader | undefined;

  constructor(private readonly run: Run) {}

  table(foreign: Foreign, memory: Memory): LiveTable {
    const table = new LiveTable(foreign, memory, () => this.reader);
    this.tables.push(table);
    return table;
  }

  /** Gives whether the write invalidated any reader. */
  write(id: string, doc: Row | undefined): boolean {
    let isRead = false;
    for (const table of this.tables) if (table.write(id, doc)) isRead = true;
    return isRead;
  }

  /** Has the joins among `stages` read, in batches, what they will need for each of `rows`. */
  *prefetch(stages: readonly Stage[], rows: readonly Row[]): Task<void> {
    const joining = stages.slice(0, stages.findLastIndex(({ kind }) => kind === 'join') + 1);
    if (joining.length === 0 || rows.length < 2) return;
    const sink = chain(joining, { push: () => wait(true), *end() {} }, this.run);
    for (let from = 0; from < rows.length; from += BATCH) yield* sink.push(rows.slice(from, from + BATCH));
  }

  /** What `stages` make of `rows`, which `holding` is charged for. `reader` is invalidated when that may change. */
  *derive(stages: readonly Stage[], rows: readonly Row[], reader: Reader, holding: Holding): Task<Row[]> {
    this.release(reader);
    this.reader = reader;
    const made = yield* applied(stages, rows, holding, this.run);
    this.reader = undefined;
    return made;
  }

  release(reader: Reader): void {
    for (const { table, bucket } of reader.probes.splice(0)) table.release(bucket, reader);
  }

  sweep(): void {
    for (const table of this.tables) table.sweep();
  }
}

import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { asQueryError } from '../../base/index.js';

/** Batches of JSON, kept in a temporary file until they are wanted. */
export class Spool<T> {
  private readonly folder = mkdtempSync(join(tmpdir(), 'mangrove-'));
  private readonly fd = openSync(join(this.folder, 'spool'), 'w+', 0o600);
  /** The documents and bytes before each batch, and after the last. */
  private readonly marks = [{ count: 0, bytes: 0 }];

  constructor() {
    // Where an open file can be removed, even a process that is killed leaves nothing behind.
    if (process.platform !== 'win32') rmSync(this.folder, { recursive: true });
  }

  get length(): number {
    return this.marks.length - 1;
  }

  sizeOf(start = 0, end = this.length): { count: number; bytes: number } {
    const [from, to] = [this.marks[start], this.marks[end]];
    return { count: to.count - from.count, bytes: to.bytes - from.bytes };
  }

  push(batch: readonly T[]): void {
    const bytes = Buffer.from(`${JSON.stringify(batch)},`);
    try {
      writeFileSync(this.fd, bytes);
    } catch (thrown) {
      throw asQueryError(thrown, 'store_error', `Cannot write in ${tmpdir()}. Set TMPDIR to a folder with more room`);
    }
    const before = this.sizeOf();
    this.marks.push({ count: before.count + batch.length, bytes: before.bytes + bytes.length });
  }

  /** The members of the batches from `start` to `end`. */
  slice(start = 0, end = this.length): T[] {
    const bytes = Buffer.allocUnsafe(this.sizeOf(start, end).bytes);
    readSync(this.fd, bytes, 0, bytes.length, this.marks[start].bytes);
    return JSON.parse(`[${bytes}[]]`).flat();
  }

  close(): void {
    closeSync(this.fd);
    rmSync(this.folder, { recursive: true, force: true });
  }
}

import { closeSync, mkdtempSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { asQueryError } from '../../base/index.js';

/** Batches of JSON, kept in a temporary file until they are wanted. */
export class Spool<T> {
  private readonly folder = mkdtempSync(join(tmpdir(), 'mangrove-'));
  private readonly fd = openSync(join(this.folder, 'spool'), 'w+', 0o600);
  /** Where each batch starts, and where the last ends. */
  private readonly offsets = [0];

  constructor() {
    // Where an open file can be removed, even a process that is killed leaves nothing behind.
    if (process.platform !== 'win32') rmSync(this.folder, { recursive: true });
  }

  get length(): number {
    return this.offsets.length - 1;
  }

  get bytes(): number {
    return this.offsets[this.length];
  }

  /** Gives the bytes that it wrote: each member and a comma, which is the same however members are batched. */
  push(batch: readonly T[]): Buffer {
    const bytes = Buffer.from(`${JSON.stringify(batch).slice(1, -1)},`);
    try {
      writeFileSync(this.fd, bytes);
    } catch (thrown) {
      throw asQueryError(thrown, 'store_error', `Cannot write in ${tmpdir()}. Set TMPDIR to a folder with more room`);
    }
    this.offsets.push(this.bytes + bytes.length);
    return bytes;
  }

  at(index: number): T[] {
    const bytes = Buffer.allocUnsafe(this.offsets[index + 1] - this.offsets[index] - 1);
    readSync(this.fd, bytes, 0, bytes.length, this.offsets[index]);
    return JSON.parse(`[${bytes}]`);
  }

  close(): void {
    closeSync(this.fd);
    rmSync(this.folder, { recursive: true, force: true });
  }
}

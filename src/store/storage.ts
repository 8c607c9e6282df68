import { type Cache, type Doc, deepFreeze, type Json, type Progress, type QueryError } from '../../base/index.js';
import { COLLATIONS, type Collation } from '../../collation/index.js';
import { Checkpoints } from './checkpoints.js';
import { put } from './checksum.js';
import { FORMAT } from './errors.js';
import { type IndexFile, MANIFEST_PREFIX, PAGE_PREFIX, TRANSIENT } from './index-file.js';
import { startingWith } from './level.js';
import { LOCAL_PREFIX, LOG_KEYS, LogFile, localKeyOf } from './log-file.js';
import { Pager } from './pager.js';
import type { Records } from './records.js';
import { collationOf, signatureOf } from './signature.js';
import type { Mode, Tuning } from './types.js';

export const IDENTITY = 'mangrove';
export const OWN_DESIGNS = 'designs';

export interface Identity {
  readonly format: number;
  readonly mode: Mode;
  /** Entries in a pack of the log. */
  readonly packDocs: number;
  /** Set if its own documents were made for a partitioned database. */
  readonly partitioned?: true;
  /** Set while records of format 1 remain to be deleted. */
  readonly hasRemains?: boolean;
  /** Set while a backup is being written. */
  readonly isUnfinished?: boolean;
}

export interface StorageOptions {
  readonly path?: string;
  readonly store?: object;
  readonly source?: { readonly fetch?: unknown };
  readonly partitioned?: boolean;
  readonly cache: Cache;
  readonly tuning?: Tuning;
  readonly onProgress?: (progress: Progress) => void;
  readonly onError: (error: QueryError) => void;
}

/** A database's store, once it is open and until the last checkpoint. docs/format.md has the layout. */
export class Storage {
  readonly pager: Pager;
  readonly log: LogFile;
  readonly checkpoints: Checkpoints;

  constructor(
    readonly records: Records,
    readonly identity: Identity,
    { cache, tuning = {}, onError }: StorageOptions,
  ) {
    // A page is read and written whole for the sake of one row, so it is small unless each record costs a wait.
    const { pageRows = records.isSynchronous ? 128 : 256, nodeSize = 64 } = tuning;
    this.pager = new Pager(records, cache, { pageRows, nodeSize }, onError);
    this.log = new LogFile(records, identity.packDocs);
    this.checkpoints = new Checkpoints(this.pager, this.log, onError);
  }

  /** The file of an index, which holds its checkpoint unless the definition or the collator has changed. */
  openIndex(kind: string, name: string, collation: Collation, definition: Json, isPartitioned?: boolean): IndexFile {
    return this.checkpoints.open({ kind, name, signature: signatureOf(collation, definition, isPartitioned) });
  }

  /** A file for pages that do not fit in the cache, and that no later run can use. */
  openTransient(): IndexFile {
    return this.openIndex(TRANSIENT, '', COLLATIONS.raw, null);
  }

  /** The checkpoints of views that this run has not defined, each with its collation if this runtime has that. */
  idleIndexes(): { file: IndexFile; collation: Collation | undefined }[] {
    return this.checkpoints.idle.map((file) => ({ file, collation: collationOf(file.identity.signature) }));
  }

  /** The local documents, in batches. */
  async *locals(): AsyncGenerator<Doc[]> {
    const keys: string[] = [];
    for await (const batch of this.records.entries(startingWith(LOCAL_PREFIX))) keys.push(...batch.map(([key]) => key));
    for (const key of keys.sort()) yield [await this.records.read<Doc>(key)].filter((doc) => doc !== undefined);
  }

  async local(id: string): Promise<Doc | undefined> {
    return deepFreeze(await this.records.read<Doc>(localKeyOf(id)));
  }

  saveOwnDesigns(designs: readonly Doc[]): Promise<void> {
    return this.records.write([put(OWN_DESIGNS, designs)]);
  }

  /** Lets go of the store. It saves nothing. */
  async close(): Promise<void> {
    await this.pager.idle();
    await this.records.close();
  }
}

/** Where a pack is read whole to get one document, a small one reads fastest. Elsewhere each record is costly. */
export function identityFor(mode: Mode, { isSynchronous }: Records, tuning: Tuning = {}): Identity {
  return { format: FORMAT, mode, packDocs: tuning.packDocs ?? (mode === 'hosted' ? 512 : isSynchronous ? 8 : 16) };
}

/** Deletes the log and every index. Manifests go first, so that none is left without its pages. */
export async function clearDerived(records: Records): Promise<void> {
  for (const range of [startingWith(MANIFEST_PREFIX), startingWith(PAGE_PREFIX), LOG_KEYS]) await records.clear(range);
}

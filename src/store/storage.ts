import { holdPath } from '#store-path';
import { type Cache, type Doc, deepFreeze, type Json, type Progress, QueryError } from '../../base/index.js';
import { COLLATIONS, type Collation } from '../../collation/index.js';
import { Checkpoints } from './checkpoints.js';
import { put } from './checksum.js';
import { damagedStore, FORMAT, foreignStore, hostReadAgain, isDamage, newerFormat } from './errors.js';
import { type IndexFile, MANIFEST_PREFIX, PAGE_PREFIX, TRANSIENT } from './index-file.js';
import { EVERY_KEY, type Operation, startingWith } from './level.js';
import { LOCAL_PREFIX, LOG_KEYS, LogFile, localKeyOf } from './log-file.js';
import { Pager } from './pager.js';
import { holdStore, Records } from './records.js';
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

/** What a store holds besides its log and its indexes. */
export interface Opened {
  readonly storage: Storage;
  readonly designs: readonly Doc[];
  /** With a source, those that were written with `update`. */
  readonly ownDesigns: readonly Doc[];
}

/** A database's store, from the checks at `open` to the last checkpoint. docs/format.md has the layout. */
export class Storage {
  readonly pager: Pager;
  readonly log: LogFile;
  readonly checkpoints: Checkpoints;

  constructor(
    readonly records: Records,
    readonly identity: Identity,
    { cache, tuning: { pageRows = 256, nodeSize = 64 } = {}, onError }: StorageOptions,
  ) {
    this.pager = new Pager(records, cache, { pageRows, nodeSize }, onError);
    this.log = new LogFile(records, identity.packDocs);
    this.checkpoints = new Checkpoints(this.pager, this.log, onError);
  }

  static async open(options: StorageOptions): Promise<Opened> {
    const records = new Records(await (options.store ? holdStore(options.store) : holdPath(options.path as string)));
    try {
      return await read(records, options);
    } catch (thrown) {
      await records.close().catch(options.onError);
      throw thrown;
    }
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
    this.checkpoints.stop();
    await this.pager.idle();
    await this.records.close();
  }
}

/** Where a pack is read whole to get one document, a small one reads fastest. Elsewhere each record is costly. */
export function identityFor(mode: Mode, { isSynchronous }: Records, tuning: Tuning = {}): Identity {
  return { format: FORMAT, mode, packDocs: tuning.packDocs ?? (mode === 'hosted' ? 512 : isSynchronous ? 8 : 16) };
}

async function read(records: Records, options: StorageOptions): Promise<Opened> {
  const { source, tuning, onError } = options;
  const mode: Mode = source ? (source.fetch ? 'hosted' : 'copied') : 'own';
  const partitioned = mode === 'own' ? options.partitioned : undefined;
  const fresh: Identity = { ...identityFor(mode, records, tuning), partitioned: partitioned || undefined };
  let identity = await identify(records, fresh);
  if (partitioned !== undefined && partitioned !== (identity.partitioned ?? false)) {
    const reason = `${records.name} was made with partitioned: ${!partitioned}, which cannot change. Leave out the option, or use another.`;
    throw new QueryError(400, 'store_mismatch', reason);
  }
  const ownDesigns = mode === 'own' ? [] : await records.read<Doc[]>(OWN_DESIGNS);
  if (!ownDesigns) throw damagedStore(records.name, 'its design documents are missing');

  async function load(): Promise<Opened> {
    if (identity.format < FORMAT || identity.hasRemains) {
      identity = await (await import('./migrate.js')).migrate(records, identity, options);
    }
    const storage = new Storage(records, identity, options);
    const designs = deepFreeze(await storage.log.open());
    await storage.checkpoints.read(storage.log.end.position.seq);
    return { storage, designs, ownDesigns: deepFreeze(ownDesigns as Doc[]) };
  }

  /** Deletes all that came from the host, which can give it again. */
  async function startOver(why: string, cause?: unknown): Promise<Opened> {
    await clearDerived(records);
    identity = { ...fresh, hasRemains: identity.format < FORMAT || identity.hasRemains };
    await records.write([put(IDENTITY, identity), ...LogFile.start()]);
    onError(hostReadAgain(why, cause));
    return load();
  }

  if (identity.mode !== mode) return startOver(`the source has ${mode === 'hosted' ? 'gained' : 'lost'} its fetch`);
  return load().catch((thrown) => {
    if (mode === 'own' || !isDamage(thrown)) throw thrown;
    return startOver('the store is damaged', thrown);
  });
}

/** Deletes the log and every index. Manifests go first, so that none is left without its pages. */
export async function clearDerived(records: Records): Promise<void> {
  for (const range of [startingWith(MANIFEST_PREFIX), startingWith(PAGE_PREFIX), LOG_KEYS]) await records.clear(range);
}

/** Refuses a store that is not for this database, and marks an empty one as ours. */
async function identify(records: Records, fresh: Identity): Promise<Identity> {
  const isOwn = fresh.mode === 'own';
  const identity = await records.read<Identity>(IDENTITY);
  if (!identity) {
    if (await records.first(EVERY_KEY)) throw foreignStore(records.name);
    const operations: Operation[] = [put(IDENTITY, fresh), ...LogFile.start()];
    await records.write(isOwn ? operations : [...operations, put(OWN_DESIGNS, [])]);
    return fresh;
  }
  if (identity.format > FORMAT) throw newerFormat(records.name, identity.format);
  if (identity.isUnfinished) throw damagedStore(records.name, 'it is a backup that was never finished');
  if ((identity.mode === 'own') === isOwn) return identity;
  const [holds, cure] = isOwn ? ["a host's indexes", 'with'] : ['documents of its own', 'without'];
  throw new QueryError(
    400,
    'store_mismatch',
    `${records.name} holds ${holds}. Open it ${cure} a source, or use another.`,
  );
}

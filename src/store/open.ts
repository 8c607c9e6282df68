/**
 * Opens a store: checks that it is this database's, brings it up to the present format, and finds its log and indexes.
 * On the way, it and the files that it calls tidy or refuse these:
 *
 * - An index whose manifest is damaged, has no header or is ahead of the log is removed, and built again.
 * - An index that no design document defines is removed, unless the program may yet define it with `defineView`.
 * - A log that goes on past its recorded end is damaged.
 * - If the source has gained or lost its `fetch`, the log and the indexes are deleted, and the host is read again.
 * - A folder with only an empty marker, which a crash left, counts as new. So does one whose `destroy` was cut short.
 * - A folder with tables or logs but no CURRENT is damaged, since LevelDB would take it for new and delete them.
 */
import { holdPath } from '#store-path';
import { type Doc, deepFreeze, QueryError } from '../../base/index.js';
import { put } from './checksum.js';
import { damagedStore, FORMAT, foreignStore, hostReadAgain, isDamage, newerFormat } from './errors.js';
import { EVERY_KEY, type Operation } from './level.js';
import { LogFile } from './log-file.js';
import { migrate } from './migrate.js';
import { holdStore, Records } from './records.js';
import { icuVersion } from './signature.js';
import {
  clearDerived,
  IDENTITY,
  type Identity,
  identityFor,
  OWN_DESIGNS,
  Storage,
  type StorageOptions,
} from './storage.js';
import type { Mode, Position } from './types.js';

/** What a store holds besides its log and its indexes. */
export interface Opened {
  readonly storage: Storage;
  readonly position: Position;
  readonly designs: readonly Doc[];
  /** With a source, those that were written with `update`. */
  readonly ownDesigns: readonly Doc[];
}

export async function openStorage(options: StorageOptions): Promise<Opened> {
  const held = await (options.store ? holdStore(options.store) : holdPath(options.path as string));
  const records = new Records(held, { hasHost: options.source !== undefined, onError: options.onError });
  try {
    return await read(records, options);
  } catch (thrown) {
    await records.close().catch(options.onError);
    throw thrown;
  }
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
      identity = await migrate(records, identity, options);
    }
    const storage = new Storage(records, identity, options);
    const designs = deepFreeze(await storage.log.open());
    // Indexes will need the collator's version, which a browser works out while another thread reads.
    await Promise.all([storage.checkpoints.read(storage.log.end.position.seq), designs.length > 0 && icuVersion()]);
    return { storage, position: await measured(storage.log), designs, ownDesigns: deepFreeze(ownDesigns as Doc[]) };
  }

  /** Deletes all that came from the host, which can give it again. */
  async function startOver(why: string, cause?: unknown): Promise<Opened> {
    // Seqs go on rising where the old ones are known, so that a reader of the feed cannot take new changes for old.
    const log = new LogFile(records, identity.packDocs);
    await log.open().catch(() => {});
    const seq = log.end.position.seq && log.end.position.seq + 1;
    await clearDerived(records);
    identity = { ...fresh, hasRemains: identity.format < FORMAT || identity.hasRemains };
    await records.write([put(IDENTITY, identity), ...LogFile.start({ seq, lastDeletion: seq, sizes: [] })]);
    onError(hostReadAgain(why, cause));
    return load();
  }

  if (identity.mode !== mode) return startOver(`the source has ${mode === 'hosted' ? 'gained' : 'lost'} its fetch`);
  return load().catch((thrown) => {
    if (mode === 'own' || !isDamage(thrown)) throw thrown;
    return startOver('the store is damaged', thrown);
  });
}

/** The log's position, with the sizes of its entries. The next commit stores those. */
async function measured(log: LogFile): Promise<Position> {
  const { position } = log.end;
  if (position.sizes) return position;
  // A damaged entry must fail only the calls that read it.
  return {
    ...position,
    sizes: await log.measure().catch((thrown) => (isDamage(thrown) ? [] : Promise.reject(thrown))),
  };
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

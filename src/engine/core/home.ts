/** Where a database keeps its log and its indexes: in memory, as here, or in a store, as in `stored/`. */
import { Budget, type Doc, heapLimit, type Task } from '../../../base/index.js';
import type { HostState, Write } from '../../store/index.js';
import type { Settings } from '../api/options.js';
import { Documents } from '../documents/documents.js';
import { emptyAt, IdIndex } from '../documents/id-index.js';
import { type Log, MemoryLog } from '../documents/log.js';
import type { Reader } from '../documents/reader.js';
import type { Catalog } from '../indexes/catalog.js';
import type { IndexHome, Maintainer } from '../indexes/maintainer.js';
import { inMemory } from '../indexes/trees.js';
import type { Follower } from './follower.js';

/** What a repair may have to change. */
export interface Repairable {
  readonly maintainer: Maintainer;
  readonly catalog: Catalog;
  readonly follower: Follower | undefined;
}

export interface Home extends IndexHome {
  readonly documents: Documents;
  /** Commits, and then does the housekeeping that the writer must wait for. Once the commit stands, it cannot fail. */
  commit(writes: readonly Write[], host: HostState | undefined): Task<void>;

  // Only a store has the rest.

  readonly isPartitioned?: boolean;
  /** With a source, the design documents that `update` wrote in an earlier run. */
  readonly ownDesigns?: readonly Doc[];
  saveOwnDesigns?(designs: readonly Doc[]): Promise<void>;
  /** Aborts if the store is taken away while the database is open. */
  readonly lost?: AbortSignal;
  /** Starts saving in the background. Call it once every index that a design document defines has been declared. */
  start?(onFailure: (thrown: unknown) => void): void;
  /** Stores the commits that a log which is written behind still lacks. */
  flush?(): Promise<void> | undefined;
  /** Resolves once the indexes are saved as they are now. */
  save?(): Promise<void>;
  /** If `thrown` is damage to what can be made again, the job for the writer that repairs it. */
  repairFor?(thrown: unknown, db: Repairable): Promise<(() => Promise<void>) | undefined>;
  /** Erases all that no index or snapshot has any more. Only a job of the writer may call it. */
  compact?(): Promise<void>;
  /** Deletes the database from its store, after `close`. */
  destroy?(): Promise<void>;
  /** Saves what there is to save, and lets go of the store. No write or query may be under way. */
  close?(maintainer: Maintainer): Promise<void>;
}

/** The share of the heap that the documents and indexes of a database with no store may take. */
const HEAP_SHARE = 5 / 8;

export function memoryHome({ cache, limits, tuning }: Settings, readerOf: (log: Log) => Reader): Home {
  const cure = 'Open it with a path, so that only cacheMb of it is held.';
  const budget = new Budget('The database', cure, heapLimit() * HEAP_SHARE);
  const log = new MemoryLog(budget);
  const ids = new IdIndex(inMemory(tuning), emptyAt(0), log, limits.tombstones);
  const documents = new Documents(readerOf(log), cache, { position: { seq: 0, lastDeletion: 0 }, designs: [], ids });
  return {
    documents,
    budget,
    *commit(writes, host): Task<void> {
      yield* documents.commit(writes, host);
      // Only the id index finds superseded versions, so this bounds how many a writer can pile up with no reader.
      const { seq, byId } = documents.latest;
      if (documents.seq - seq > byId.size / 4 || !budget.fits(budget.capacity / 4)) yield* documents.withSnapshot();
    },
  };
}

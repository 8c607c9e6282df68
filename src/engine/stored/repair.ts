/**
 * What is done about damage. Whoever meets it only throws. The repair is then a job of the writer, which puts a new
 * object in the damaged one's place and edits nothing, so a task that still has the old one comes to no harm.
 */
import { finishPaced, type Task } from '../../../base/index.js';
import { DamagedEntry, DamagedIndex, hostReadAgain, type Storage } from '../../store/index.js';
import type { Settings } from '../api/options.js';
import type { Follower } from '../core/follower.js';
import type { Repairable } from '../core/home.js';
import type { Documents } from '../documents/documents.js';
import { SEGMENT } from '../documents/segments.js';
import type { Snapshot } from '../documents/snapshot.js';
import { openIds, type StoredIds } from './ids.js';
import type { Keeper } from './keeper.js';

export class Repairs {
  constructor(
    private readonly storage: Storage,
    private readonly documents: Documents,
    private readonly keeper: Keeper,
    private readonly settings: Settings,
  ) {}

  /** The job that repairs `thrown`, if any can. A database's own document is lost, and the rejection names it. */
  async for(thrown: unknown, db: Repairable): Promise<(() => Promise<void>) | undefined> {
    if (thrown instanceof DamagedIndex) return () => this.rebuild(thrown, db);
    if (!(thrown instanceof DamagedEntry)) return undefined;
    const { follower } = db;
    if (follower) return () => this.readHostAgain(thrown, follower);
    const id = await finishPaced(idAt(thrown.seq, this.documents.latest)).catch(() => undefined);
    throw id === undefined ? thrown : new DamagedEntry(this.storage.records.name, thrown.seq, { id });
  }

  private async rebuild(damage: DamagedIndex, { maintainer, catalog }: Repairable): Promise<void> {
    const { checkpoints } = this.storage;
    const file = checkpoints.fileOf(damage);
    // Another call may have met the same damage first.
    if (!file) return;
    checkpoints.reportDamage(damage);
    if (file === this.keeper.idFile) return this.keeper.replaceIds(() => this.newIds());
    const index = [...maintainer.indexes].find((it) => it.file === file);
    if (index) catalog.replace(index);
    else file.drop();
  }

  /** Forgets all that came from the host. Seqs go on rising, so every index takes the documents for superseded. */
  private async readHostAgain(damage: DamagedEntry, follower: Follower): Promise<void> {
    const { documents, storage } = this;
    if (damage.seq <= storage.log.floor) return;
    const own = follower.ownDesigns();
    const seq = documents.seq + 1;
    const position = { seq, lastDeletion: seq, host: { overrides: [] }, sizes: documents.position.sizes };
    const gone = [...documents.designs.keys()].flatMap((id) => (own.has(id) ? [] : { id, doc: undefined }));
    follower.isWiped = follower.isMidFeed = true;
    await this.keeper.replaceIds(() => {
      storage.log.wipe(position).catch(this.settings.onError);
      documents.show(position, gone);
      // The engine's own design documents are written again below, so the catalog never hears that they went.
      documents.designs.clear();
      return this.newIds();
    });
    this.settings.onError(hostReadAgain('the store is damaged', damage));
    await follower.override([...own.values()]);
  }

  private newIds(): StoredIds {
    return openIds(this.storage, this.documents.log, this.settings.limits.tombstones);
  }
}

/** The id of the document at `seq`. It reads every id, which is slow, but a damaged document is rare. */
function* idAt(seq: number, { byId }: Snapshot): Task<string | undefined> {
  for (let from = 0; from < byId.size; from += SEGMENT) {
    const row = (yield* byId.read(from, from + SEGMENT)).find((it) => it.seq === seq);
    if (row) return row.id;
    yield;
  }
  return undefined;
}

/** Joins a host to a collection: its changes go into the log, and a query first reads its feed to the end. */
import { type Doc, isDesignId, type Json, run } from '../../../base/index.js';
import { DamagedIndex, type Storage } from '../../store/index.js';
import { type Collection, MAX_REBUILDS, type Request } from '../collection.js';
import type { Fetch } from '../documents/reader.js';
import { Snapshot } from '../documents/snapshot.js';
import { CatchUp } from '../indexes/catch-up.js';
import type { Index } from '../indexes/maintained.js';
import type { Caught } from '../indexes/maintainer.js';
import type { Settings } from '../options.js';
import { Host, type HostSink } from './host.js';
import type { Source } from './source.js';

export class HostLink {
  /** The documents need these two, and must be made before the host can be. */
  readonly fetch: Fetch | undefined;
  readonly onLost = (wipe: () => void): void => this.host.startOver(wipe);
  private host!: Host;
  private collection!: Collection;

  constructor(
    private readonly source: Source,
    private readonly settings: Settings,
    private readonly storage: Storage | undefined,
  ) {
    this.fetch = source.fetch && ((entries, seq) => this.fromHost(entries, seq));
  }

  attach(collection: Collection, commit: HostSink['commit']): Host {
    const { documents, closed } = collection;
    const saveOwnDesigns = (docs: readonly Doc[]): Promise<void> | undefined => this.storage?.saveOwnDesigns(docs);
    this.collection = collection;
    this.host = new Host(this.source, this.settings, closed, { documents, commit, saveOwnDesigns });
    return this.host;
  }

  /** `ownDesigns` are those that `update` wrote in an earlier run. */
  async start(ownDesigns: readonly Doc[] | undefined): Promise<void> {
    if (ownDesigns) await this.host.override(ownDesigns);
    this.host.subscribe();
  }

  /** Damage may have the log wiped meanwhile, and the host is then read again. */
  async catchUp(designId: string | undefined): Promise<void> {
    const { host } = this;
    for (let tries = 1; ; tries++) {
      const isWiped = this.watchForWipe();
      try {
        await host.catchUp({ designId });
        if (!isWiped()) return;
      } catch (thrown) {
        if (!(thrown instanceof DamagedIndex) || tries > MAX_REBUILDS) throw thrown;
      }
      await host.idle();
    }
  }

  async snapshot<S>(request: Request<S>): Promise<Caught<S>> {
    const { maintainer, storage } = this.collection;
    let hasFailed = false;
    // The host's feed is shared, and is read to its end whatever becomes of these indexes.
    const afterBatch = async (isLast: boolean): Promise<void> => {
      try {
        if (hasFailed) return;
        if (isLast) (await maintainer.catchUp(request)).pin.release();
        else await this.stage(request.select(), request.signal);
      } catch (thrown) {
        hasFailed = (thrown as { error?: string }).error !== 'not_found';
      }
    };
    const isWiped = this.watchForWipe();
    await this.host.catchUp({ afterBatch, designId: request.designId });
    try {
      const caught = await maintainer.catchUp(request);
      if (!isWiped()) return caught;
      caught.pin.release();
    } catch (thrown) {
      if (!isWiped()) throw thrown;
    }
    // Damage has had the log wiped meanwhile, so the snapshot may lack what the host gave, design documents too.
    throw new DamagedIndex((storage as Storage).records.name);
  }

  /** Tells, when it is called later, whether the log has been wiped since. */
  private watchForWipe(): () => boolean {
    const floor = this.storage?.log.floor;
    return () => this.storage?.log.floor !== floor;
  }

  /** Lets idle indexes take in a host's latest batch while its documents are at hand, and shows nothing yet. */
  private async stage(indexes: readonly Index[], signal: AbortSignal | undefined): Promise<void> {
    const { maintainer, documents } = this.collection;
    const idle = maintainer
      .withCompany(indexes)
      .filter(({ lock, contents }) => !lock.isHeld && !contents.isPast(documents.seq - 1));
    if (idle.length === 0) return;
    // They take in the new entries at once, without finding out first which of them are already replaced.
    const { latest, position } = documents;
    const pin = documents.pins.add(new Snapshot(latest.state, latest.reader, position.host?.seq, position.seq));
    for (const { lock } of idle) lock.acquire();
    try {
      await run(new CatchUp(idle, pin.documents, maintainer.optionsFor(signal)).stage());
    } finally {
      for (const { lock } of idle) lock.release();
      pin.release();
    }
  }

  private async fromHost(entries: readonly (Doc | undefined)[], seq: Json | undefined): Promise<(Doc | undefined)[]> {
    const isWhole = (entry: Doc): boolean => entry._deleted === true || isDesignId(entry._id);
    const ids = entries.flatMap((entry) => (!entry || isWhole(entry) ? [] : entry._id));
    const docs = await this.host.fetch(ids, seq);
    return entries.map((entry) => (!entry || isWhole(entry) ? entry : docs.get(entry._id)));
  }
}

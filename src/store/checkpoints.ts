/**
 * Decides when each index is saved, loaded and removed.
 *
 * 1. A checkpoint never runs ahead of its documents. Kept documents are stored before any index sees them, and
 *    the list of hosted ones is taken at the same instant as the indexes, and written first.
 * 2. Any checkpoint with the right signature is a right start for its index, however old. Losing one loses only time.
 * 3. Loads and rounds of saving take turns, so each sees whole checkpoints.
 */
import { asQueryError, hashOf, isObject, QueryError, Queue, show } from '../../base/index.js';
import { type IndexSpec, RowIndex } from '../../btree/index.js';
import { ID_LIST, type IdList } from './id-list.js';
import { capture, type IndexHeader, type IndexTree, purge, restore } from './index-checkpoint.js';
import type { Records } from './records.js';
import { MANIFEST_PREFIX, type Manifest, SavedTree } from './saved-tree.js';
import { difference, type Signature, signatureOf } from './signature.js';
import type { Memory } from './types.js';

const MIN_DELAY_MS = 200;
/** The pause after a round, as a multiple of its time. It bounds the share of the processor that saving takes. */
const REST_FACTOR = 10;

/** The place in the store for the indexes of one kind and name. */
interface Place {
  readonly tree: IndexTree;
  claim?: Claim;
  /** Whether this run has declared an index here. */
  wasClaimed?: boolean;
}

interface Claim {
  readonly index: RowIndex<unknown>;
  readonly signature: Signature;
  loading?: Promise<void>;
  isLoaded: boolean;
  isDirty: boolean;
}

export class Checkpoints {
  private readonly places = new Map<string, Place>();
  private readonly placeOf = new WeakMap<RowIndex<unknown>, Place>();
  private readonly turns = new Queue();
  private timer: ReturnType<typeof setTimeout> | undefined;
  private isScheduled = false;
  private isClosed = false;
  private delay = MIN_DELAY_MS;

  constructor(
    private readonly records: Records,
    private readonly memory: Memory,
    private readonly idList: IdList | undefined,
    private readonly onError: (error: QueryError) => void,
  ) {}

  /** Finds the checkpoints. One that is ahead of `seq` goes at once, before new changes reuse its numbers. */
  async read(seq: number): Promise<void> {
    const found = new Map<string, Manifest<IndexHeader> | undefined>();
    await this.records.scan(MANIFEST_PREFIX, (key, text) => {
      found.set(key.slice(MANIFEST_PREFIX.length), text === undefined ? undefined : JSON.parse(text));
    });
    found.delete(ID_LIST);
    for (const [key, manifest] of found) {
      const tree: IndexTree = new SavedTree(this.records, key, manifest);
      this.places.set(key, { tree });
      if (manifest && Math.max(manifest.header.seq, manifest.header.purged) <= seq) continue;
      this.reportRebuild(manifest?.header.name, manifest ? 'it is ahead of the documents' : 'its manifest is damaged');
      await tree.remove();
    }
  }

  /** Gives no index for one that is never stored. */
  declare<V>(spec: IndexSpec): RowIndex<V> | undefined {
    const key = hashOf(JSON.stringify([spec.kind, spec.name]));
    const place = this.places.get(key) ?? { tree: new SavedTree(this.records, key) };
    const { wasClaimed } = place;
    this.places.set(key, place);
    place.wasClaimed = true;
    place.claim = undefined;
    this.schedule();
    if (spec.kind === 'defined' && isObject(spec.definition) && spec.definition.version === null) return undefined;

    const index = new RowIndex<V>(spec, () => {
      claim.isLoaded = claim.isDirty = true;
      this.schedule();
    });
    const claim: Claim = { index, signature: signatureOf(spec), isLoaded: false, isDirty: false };
    place.claim = claim;
    this.placeOf.set(index, place);
    const stored = place.tree.manifest?.header;
    const changed = stored && !wasClaimed && difference(stored.signature, claim.signature);
    if (changed) this.reportRebuild(spec.name, `its ${changed} has changed`);
    return index;
  }

  drop(index: RowIndex<unknown>): void {
    const place = this.claimedPlace(index);
    if (!place) return;
    place.claim = undefined;
    this.schedule();
  }

  load(index: RowIndex<unknown>): Promise<void> | undefined {
    const place = this.claimedPlace(index);
    const claim = place?.claim;
    if (!claim || claim.isLoaded) return undefined;
    claim.loading ??= this.turns.run(async () => {
      const header = usableHeader(place);
      try {
        if (header && place.claim === claim && !this.isClosed)
          await restore(index, place.tree, header.seq, this.memory);
      } catch (thrown) {
        const { error, reason } = asQueryError(thrown, 'store_error', 'it could not be loaded');
        this.reportRebuild(index.spec.name, error === 'damaged_store' ? 'its checkpoint is damaged' : reason, thrown);
        await this.attempt(() => place.tree.remove());
      }
      claim.isLoaded = true;
    });
    return claim.loading;
  }

  /** The header of the checkpoint that `index` has yet to load, if any. */
  unloaded(index: RowIndex<unknown>): IndexHeader | undefined {
    const place = this.claimedPlace(index);
    return place && !place.claim?.isLoaded ? usableHeader(place) : undefined;
  }

  onCommit(): void {
    if (this.idList) this.schedule();
  }

  /** Saves one last time, and then purges deleted documents from the checkpoints that are behind. */
  async close(): Promise<void> {
    this.stop();
    await this.turns.run(async () => {
      await this.saveAll();
      for (const { tree } of this.places.values()) {
        const header = tree.manifest?.header;
        if (!header || header.purged >= this.memory.position.lastDeletion) continue;
        await this.attempt(() => purge(tree, header, this.memory).catch(() => tree.remove()));
      }
    });
  }

  stop(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
  }

  private claimedPlace(index: RowIndex<unknown>): Place | undefined {
    const place = this.placeOf.get(index);
    return place?.claim?.index === index ? place : undefined;
  }

  private schedule(): void {
    if (this.isScheduled || this.isClosed) return;
    this.isScheduled = true;
    // The rest starts when any round under way has ended.
    void this.turns.run(() => {
      if (this.isClosed) return;
      this.timer = setTimeout(() => void this.turns.run(() => this.round()), this.delay);
      this.timer.unref?.();
    });
  }

  private async round(): Promise<void> {
    this.isScheduled = false;
    const started = performance.now();
    await this.saveAll();
    this.delay = Math.max(MIN_DELAY_MS, (performance.now() - started) * REST_FACTOR);
  }

  private async saveAll(): Promise<void> {
    const steps: (() => Promise<void>)[] = [];
    for (const place of this.places.values()) {
      const { tree, claim } = place;
      if (claim?.isDirty) {
        claim.isDirty = false;
        steps.push(capture(claim.index, claim.signature, tree));
      } else if (isObsolete(place)) steps.push(() => tree.remove());
    }
    if (!(await this.attempt(async () => this.idList?.save()))) return;
    for (const step of steps) await this.attempt(step);
  }

  /** Whether `step` succeeded. No call waits for it, so a failure goes to `onError`. */
  private async attempt(step: () => Promise<void>): Promise<boolean> {
    if (this.records.hasFailed) return false;
    try {
      await step();
      return true;
    } catch (thrown) {
      this.onError(asQueryError(thrown, 'store_error', 'A checkpoint could not be written'));
      return false;
    }
  }

  private reportRebuild(index: string | undefined, why: string, cause?: unknown): void {
    const subject = index === undefined ? 'An index' : `The index ${show(index)}`;
    this.onError(new QueryError(500, 'index_rebuilt', `${subject} is built again, because ${why}.`, { index, cause }));
  }
}

function usableHeader({ tree, claim }: Place): IndexHeader | undefined {
  const header = tree.manifest?.header;
  return header && claim && !difference(header.signature, claim.signature) ? header : undefined;
}

/** Design documents declare their indexes at `open`, but a program may define its views at any time. */
function isObsolete(place: Place): boolean {
  const header = place.tree.manifest?.header;
  if (!header || usableHeader(place)) return false;
  return header.kind !== 'defined' || place.wasClaimed === true;
}

import type { Position } from '../../store/index.js';
import { SeqSet } from './segments.js';
import type { Snapshot } from './snapshot.js';

/** A reader's hold on the documents at one position of the log, and on every index page that it may meet. */
export class Pin {
  /** Superseded entries that are kept for this reader's sake. */
  kept: SeqSet | undefined;

  /** There is no `snapshot` until the id index has reached `position`. */
  constructor(
    readonly position: Position,
    public snapshot: Snapshot | undefined,
  ) {}
}

/** The readers that are under way, and the entries of the log that wait to be erased. */
export class Pins {
  readonly open = new Set<Pin>();
  garbage = new SeqSet();

  /** `onGarbage` hears that `takeGarbage` has something to give. */
  constructor(private readonly onGarbage: () => void) {}

  release(pin: Pin): void {
    if (this.open.delete(pin) && pin.kept) this.discard(pin.kept);
  }

  /** Gives a function that tells whether the pins that are open now have all been released. */
  barrier(): () => boolean {
    const pins = [...this.open];
    return () => !pins.some((pin) => this.open.has(pin));
  }

  /** Takes entries that no later snapshot has. The set is no longer the caller's. */
  discard(seqs: SeqSet): void {
    if (seqs.size === 0) return;
    if (this.garbage.size === 0) this.garbage = seqs;
    else this.garbage.addAll(seqs);
    this.onGarbage();
  }

  /** The discarded entries that no pinned snapshot has, in batches and in order. The others wait for their pin. */
  takeGarbage(): Iterable<number[]> {
    const { garbage } = this;
    this.garbage = new SeqSet();
    return this.unpinned(garbage);
  }

  private *unpinned(garbage: SeqSet): Generator<number[]> {
    for (let seqs of garbage.batches()) {
      for (const pin of this.open) {
        seqs = seqs.filter((seq) => {
          if (!pin.snapshot?.has(seq)) return true;
          pin.kept ??= new SeqSet();
          pin.kept.add(seq);
          return false;
        });
      }
      if (seqs.length > 0) yield seqs;
    }
  }
}

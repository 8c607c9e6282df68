import { SeqSet } from './segments.js';
import type { Snapshot } from './snapshot.js';

/** A query's hold on a snapshot, and on every index page that it may meet, until `release`. */
export class Pin {
  /** Entries that are kept for its sake. */
  kept: SeqSet | undefined;

  constructor(
    readonly documents: Snapshot,
    private readonly pins: Pins,
  ) {}

  release(): void {
    this.pins.release(this);
  }
}

/** The snapshots that are being read, and the entries of the log that wait to be erased. */
export class Pins {
  readonly open = new Set<Pin>();
  garbage = new SeqSet();

  /** `onGarbage` hears that `takeGarbage` has something to give. */
  constructor(private readonly onGarbage: () => void) {}

  add(documents: Snapshot): Pin {
    const pin = new Pin(documents, this);
    this.open.add(pin);
    return pin;
  }

  release(pin: Pin): void {
    if (this.open.delete(pin) && pin.kept) this.discard(pin.kept);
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
          if (!pin.documents.has(seq)) return true;
          pin.kept ??= new SeqSet();
          pin.kept.add(seq);
          return false;
        });
      }
      if (seqs.length > 0) yield seqs;
    }
  }
}

/** Something that can be read again, and so may be dropped. */
export abstract class Cached {
  /** Its readers set this, which spares it from the next pass of the clock. */
  isUsed = false;
  /** The cache alone sets these two: about how much heap it holds, and where it is in the ring. */
  bytes = 0;
  position = -1;

  /** Lets go of its contents. It may decline while a reader waits for them. */
  abstract evict(): boolean;
}

/** Bounds the bytes of pages, documents and columns in memory. It evicts by the clock algorithm. */
export class Cache {
  bytes = 0;
  hits = 0;
  misses = 0;
  private readonly ring: Cached[] = [];
  private hand = 0;

  constructor(readonly capacity: number) {}

  /** Whether `bytes` more would fit with no eviction. A scan keeps what it reads only then, so it flushes nothing. */
  hasRoom(bytes: number): boolean {
    return this.bytes + bytes <= this.capacity;
  }

  /** Adds `bytes` to an entry, new or not, and evicts others to make room. */
  charge(entry: Cached, bytes: number): void {
    if (entry.position < 0) entry.position = this.ring.push(entry) - 1;
    entry.bytes += bytes;
    this.reserve(bytes, entry);
  }

  /** Counts bytes that cannot be evicted, such as pages not yet written. A negative number gives them back. */
  reserve(bytes: number, spared?: Cached): void {
    const { ring } = this;
    this.bytes += bytes;
    for (let steps = 3 * ring.length; this.bytes > this.capacity && steps > 0 && ring.length > 0; steps--) {
      this.hand = (this.hand + 1) % ring.length;
      const entry = ring[this.hand];
      if (entry.isUsed) entry.isUsed = false;
      else if (entry !== spared && entry.evict()) this.forget(entry);
    }
  }

  /** Stops counting an entry, without evicting it. */
  forget(entry: Cached): void {
    if (entry.position < 0) return;
    const last = this.ring.pop() as Cached;
    if (last !== entry) this.ring[entry.position] = Object.assign(last, { position: entry.position });
    this.bytes -= entry.bytes;
    entry.bytes = 0;
    entry.position = -1;
  }
}

/** Something that can be read again, and so may be dropped. */
export abstract class Cached {
  /** Readers set this, which spares the entry from the next pass of the clock. */
  isUsed = false;
  /** The cache alone sets these: about how much heap it holds, where it is in the ring, and whose it is. */
  bytes = 0;
  position = -1;
  owner: Cache | undefined;

  /** Lets go of its contents. It may decline while a reader waits for them. */
  abstract evict(): boolean;
}

interface Clock {
  readonly ring: Cached[];
  hand: number;
  bytes: number;
}

/** Bounds the bytes of one database's pages, documents and columns in memory. It evicts by the clock algorithm. */
export class Cache {
  bytes = 0;
  hits = 0;
  misses = 0;

  constructor(
    readonly capacity: number,
    private readonly clock: Clock = { ring: [], hand: 0, bytes: 0 },
  ) {}

  /** A cache for another database, within the same capacity. */
  share(): Cache {
    return new Cache(this.capacity, this.clock);
  }

  /** Whether `bytes` more would fit with no eviction. A scan keeps what it reads only then, so it pushes nothing out. */
  hasRoom(bytes: number): boolean {
    return this.clock.bytes + bytes <= this.capacity;
  }

  /** Adds `bytes` to an entry, new or not, and evicts others to make room. */
  charge(entry: Cached, bytes: number): void {
    if (entry.position < 0) entry.position = this.clock.ring.push(entry) - 1;
    entry.owner = this;
    entry.bytes += bytes;
    this.reserve(bytes, entry);
  }

  /** Counts bytes that cannot be evicted, such as pages not yet written. A negative number gives them back. */
  reserve(bytes: number, spared?: Cached): void {
    const { clock } = this;
    const { ring } = clock;
    this.bytes += bytes;
    clock.bytes += bytes;
    for (let steps = 3 * ring.length; clock.bytes > this.capacity && steps > 0 && ring.length > 0; steps--) {
      clock.hand = (clock.hand + 1) % ring.length;
      const entry = ring[clock.hand];
      if (entry.isUsed) entry.isUsed = false;
      else if (entry !== spared && entry.evict()) this.forget(entry);
    }
  }

  /** Stops counting an entry, without evicting it. */
  forget(entry: Cached): void {
    const { clock } = this;
    if (!entry.owner) return;
    const last = clock.ring.pop() as Cached;
    if (last !== entry) clock.ring[entry.position] = last;
    last.position = entry.position;
    clock.bytes -= entry.bytes;
    entry.owner.bytes -= entry.bytes;
    entry.bytes = 0;
    entry.position = -1;
    entry.owner = undefined;
  }

  /** Gives back all that this database holds. */
  clear(): void {
    for (const entry of this.clock.ring.filter(({ owner }) => owner === this)) {
      entry.evict();
      this.forget(entry);
    }
    this.reserve(-this.bytes);
  }
}

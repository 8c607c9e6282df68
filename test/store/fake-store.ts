/** The least that a store must do, over a Map. It can fail any one call, and lose what was not synced. */
export class FakeStore {
  /** What a power cut would leave. */
  synced;
  calls = 0;
  /** The operations of each batch. */
  batches = [];

  /** At call number `fault.at`, a write is `lost` or `landed`, and the store is `dead` afterwards or recovers. */
  constructor(
    public entries = new Map(),
    readonly fault = { at: Number.POSITIVE_INFINITY, lands: false, dead: false },
  ) {
    this.synced = new Map(entries);
  }

  get hasFailed() {
    return this.calls >= this.fault.at;
  }

  async batch(operations, { sync }) {
    const fails = this.fails();
    if (!fails || (this.fault.lands && this.calls === this.fault.at)) {
      for (const { type, key, value } of operations)
        type === 'put' ? this.entries.set(key, value) : this.entries.delete(key);
      if (sync) this.synced = new Map(this.entries);
      this.batches.push(operations);
    }
    if (fails) throw new Error('ENOSPC: no space left on device');
  }

  iterator({ gte, lt }) {
    // The engine must not depend on their order.
    const entries = [...this.entries].filter(([key]) => key >= gte && key < lt).reverse();
    const nextv = async (size) => {
      if (this.fails()) throw new Error('EIO: i/o error');
      return entries.splice(0, size);
    };
    return { nextv, close: async () => {} };
  }

  keys(prefix) {
    return [...this.entries.keys()].filter((key) => key.startsWith(prefix));
  }

  damage(key) {
    this.entries.set(
      key,
      this.entries.get(key).replace(/\d(?=\D*$)/, (digit) => (Number(digit) + 1) % 10),
    );
  }

  holds(text) {
    return [...this.entries].some((entry) => entry.join().includes(text));
  }

  private fails() {
    this.calls++;
    return this.fault.dead ? this.hasFailed : this.calls === this.fault.at;
  }
}

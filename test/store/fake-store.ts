import { afterEach, expect } from 'vitest';

// A breach that was thrown would pass for a failure of the store, which some tests expect.
const breaches = new Set();
const demand = (holds, rule) => holds || breaches.add(rule);
afterEach(() => {
  const found = [...breaches];
  breaches.clear();
  expect(found, "breaches of a store's contract").toEqual([]);
});

const isText = (text) => text.isWellFormed() && !text.includes('\0');
const within = ({ gte, lt }, key) => key >= gte && key < lt;

/** The least that a store must do, over a Map. It holds the engine to docs/storage.md, and can fail any one call. */
export class FakeStore {
  calls = 0;
  /** The operations of each batch. */
  batches = [];
  private writing;
  private readonly reading = new Set();

  /** At call number `fault.at`, a write `lands` or is lost, and the store is `dead` afterwards or recovers. */
  constructor(
    public entries = new Map(),
    readonly fault = { at: Number.POSITIVE_INFINITY, lands: false, dead: false },
  ) {}

  get hasFailed() {
    return this.calls >= this.fault.at;
  }

  /** A sound store with what a power cut would leave, since every batch is synced. */
  copy(fault = undefined) {
    return new FakeStore(new Map(this.entries), fault);
  }

  async batch(operations, { sync }) {
    this.checkBatch(operations, sync);
    const fails = this.fails();
    const lands = !fails || (this.fault.lands && this.calls === this.fault.at);
    this.writing = operations;
    // Other work gets some turns in which to overlap with it.
    for (let turn = 0; turn < 20; turn++) await null;
    this.writing = undefined;
    if (lands) {
      for (const { type, key, value } of operations)
        type === 'put' ? this.entries.set(key, value) : this.entries.delete(key);
      this.batches.push(operations);
    }
    if (fails) throw new Error('ENOSPC: no space left on device');
  }

  iterator({ gte, lt }) {
    const range = { gte, lt };
    demand(!this.writing?.some(({ key }) => within(range, key)), 'no range is read while it is written');
    this.reading.add(range);
    // Most ranges hold one key, which is worth finding quickly.
    const candidates = lt === `${gte}\x01` ? [gte].filter((key) => this.entries.has(key)) : [...this.entries.keys()];
    // The engine must not depend on their order.
    const keys = candidates.filter((key) => within(range, key)).reverse();
    const nextv = async (size) => {
      if (this.fails()) throw new Error('EIO: i/o error');
      return keys.splice(0, size).map((key) => [key, this.entries.get(key)]);
    };
    return { nextv, close: async () => void this.reading.delete(range) };
  }

  keys(prefix) {
    return [...this.entries.keys()].filter((key) => key.startsWith(prefix));
  }

  /** The keys of the records that have `text`. */
  keysWith(prefix, text) {
    return this.keys(prefix).filter((key) => this.entries.get(key).includes(text));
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

  private checkBatch(operations, sync) {
    const isHosted = this.entries.get('mangrove')?.includes('"hosted"');
    demand(sync === true, 'every batch is synced');
    demand(!this.writing, 'batches never overlap');
    demand(new Set(operations.map(({ key }) => key)).size === operations.length, 'no key is twice in a batch');
    for (const { key, value = '' } of operations) {
      demand(/^[a-z]/.test(key), 'a key starts with a lower-case letter');
      demand(isText(key) && isText(value), 'keys and values are well-formed, with no NUL');
      demand(!isHosted || /^[ -~]{1,64}$/.test(key), 'keys are short and ASCII when hosted');
      for (const range of this.reading) demand(!within(range, key), 'no range is written while it is read');
    }
  }

  private fails() {
    this.calls++;
    return this.fault.dead ? this.hasFailed : this.calls === this.fault.at;
  }
}

/** A store whose calls can be made to wait. Each `hold` gives the function that lets them go on. */
export class SlowStore extends FakeStore {
  private readonly gates = new Map();

  holdWrites() {
    return this.hold('writes');
  }

  holdReads(prefix) {
    return this.hold(prefix);
  }

  failNext(lands) {
    Object.assign(this.fault, { at: this.calls + 1, lands });
  }

  async batch(operations, options) {
    await this.gates.get('writes');
    return super.batch(operations, options);
  }

  iterator(range) {
    const { nextv, close } = super.iterator(range);
    const gates = [...this.gates].flatMap(([prefix, gate]) => (range.gte.startsWith(prefix) ? gate : []));
    return { nextv: (size) => Promise.all(gates).then(() => nextv(size)), close };
  }

  private hold(name) {
    let open = null;
    this.gates.set(name, new Promise((resolve) => (open = resolve)));
    return open;
  }
}

/** The ways in which a call can fail. */
export const FAULTS = [
  { lands: false, dead: false },
  { lands: true, dead: false },
  { lands: false, dead: true },
  { lands: true, dead: true },
];

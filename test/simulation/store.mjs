const CHECKSUM_LENGTH = 8;

const within = ({ gte, lt }, key) => key >= gte && key < lt;

function applyTo(records, operations) {
  for (const { type, key, value } of operations) type === 'put' ? records.set(key, value) : records.delete(key);
}

/** The records that outlast a process. */
export class Disk {
  /** What a read sees. */
  records = new Map();
  /** The chance that a read fails, and that a write does. */
  failureRates = { read: 0, write: 0 };
  /** Whether a call has failed since the database was last opened. */
  hasFailed = false;
  #synced = new Map();
  /** The writes since the last sync, oldest first. */
  #unsynced = [];

  write(operations, isSynced) {
    applyTo(this.records, operations);
    this.#unsynced.push(operations);
    if (isSynced) applyTo(this.#synced, this.#unsynced.splice(0).flat());
  }

  /** Keeps what was synced, and some of the oldest writes that were not, as a write-ahead log would. */
  losePower(random) {
    const kept = this.#unsynced.slice(0, random.below(this.#unsynced.length + 1));
    applyTo(this.#synced, kept.flat());
    this.records = new Map(this.#synced);
    this.#unsynced = [];
  }

  /** The id and stamp of each version of a document that the log has. */
  documents() {
    const log = [...this.records].flatMap(([key, value]) => (/^log[:=]/.test(key) ? value : [])).join();
    return [...log.matchAll(/"_id":"([^"]+)","stamp":"([^"]+)"/g)].map(([, _id, stamp]) => ({ _id, stamp }));
  }

  /** The keys of the pages that no manifest leads to. */
  strayPages() {
    const parsed = (key) => JSON.parse(this.records.get(key).slice(CHECKSUM_LENGTH));
    const keys = [...this.records.keys()];
    const listed = keys
      .filter((key) => key.startsWith('state:'))
      .flatMap((manifest) => {
        const keyOf = (number) => `${manifest.replace('state', 'rows')}:${number.toString(36).padStart(9, '0')}`;
        const leaves = Object.values(parsed(manifest).trees).flatMap((tree) => tree.leaves);
        return leaves.flatMap((leaf) => [leaf, ...parsed(keyOf(leaf))[1]]).map(keyOf);
      });
    return keys.filter((key) => key.startsWith('rows:') && !listed.includes(key));
  }

  /** Spoils one record whose key matches `pattern`, and says how. It gives `undefined` if there is none. */
  damage(random, pattern) {
    const key = random.pick([...this.records.keys()].filter((other) => pattern.test(other)));
    if (key === undefined) return undefined;
    const value = this.records.get(key);
    const at = random.below(value.length);
    const [how, operation] = random.pick([
      [
        'has a wrong character',
        { type: 'put', value: value.slice(0, at) + (value[at] === '1' ? 2 : 1) + value.slice(at + 1) },
      ],
      ['is cut short', { type: 'put', value: value.slice(0, at) }],
      ['is lost', { type: 'del' }],
    ]);
    this.write([{ ...operation, key }], true);
    return `${key} ${how}`;
  }
}

/** One opening of a disk, as the `store` of `open`. It holds the engine to the contract in the manual. */
export class Store {
  #world;
  #random;
  #disk;
  #fence;
  #writing;
  #ranges = new Set();
  #callsUnderWay = 0;
  #isClosed = false;

  /** `fence` is called before each read and write, and may refuse it by throwing. */
  constructor(world, fence) {
    this.#world = world;
    this.#fence = fence;
    this.#random = world.random.fork();
    this.#disk = world.disk;
  }

  /** The methods that a kind of store has: `least` only those required, and `sync` all that LevelDB has. */
  methods(kind) {
    const least = { batch: (...args) => this.#batch(...args), iterator: (range) => this.#iterator(range) };
    if (kind === 'least') return least;
    return {
      ...least,
      supports: { getSync: kind === 'sync' },
      getSync: (key) => this.#get([key])[0],
      getMany: (keys) => this.#later(() => this.#get(keys)),
      clear: (range) => this.#clear(range),
    };
  }

  /** To be called once the database has closed, after which it must leave the store alone. */
  close() {
    this.#demand(this.#ranges.size === 0, 'an iterator is left open after close');
    this.#demand(this.#callsUnderWay === 0, 'a call is still under way after close');
    this.#isClosed = true;
  }

  #get(keys) {
    this.#mayFail('read', keys);
    return keys.map((key) => this.#disk.records.get(key));
  }

  #iterator(range) {
    this.#demand(!this.#writing?.some(({ key }) => within(range, key)), 'a range is read while it is written');
    const access = { ...range };
    this.#ranges.add(access);
    const entries = this.#random.shuffled([...this.#disk.records].filter(([key]) => within(range, key)));
    const next = (size) => {
      this.#mayFail('read', range.gte);
      return entries.splice(0, size);
    };
    return { nextv: (size) => this.#later(() => next(size)), close: async () => void this.#ranges.delete(access) };
  }

  async #batch(operations, { sync }) {
    const keys = operations.map(({ key }) => key);
    const isRead = (key) => [...this.#ranges].some((range) => within(range, key));
    this.#demand(!this.#writing, 'two batches overlap');
    this.#demand(new Set(keys).size === keys.length, 'a key is twice in one batch');
    this.#demand(!keys.some(isRead), 'a range is written while it is read');
    this.#world.trace.absorb(JSON.stringify(operations));
    this.#writing = operations;
    try {
      await this.#later(() => {
        // A write that fails may have landed or not.
        this.#mayFail('write', keys);
        this.#disk.write(operations, sync);
        this.#mayFail('write', keys);
      });
    } finally {
      this.#writing = undefined;
    }
  }

  /** Deletes a few keys at a time, and syncs none, so a crash can leave any part of the range. */
  async #clear(range) {
    const keys = [...this.#disk.records.keys()].filter((key) => within(range, key));
    while (keys.length > 0) {
      const deletions = keys.splice(0, 8).map((key) => ({ type: 'del', key }));
      await this.#later(() => {
        this.#mayFail('write', range.gte);
        this.#disk.write(deletions, false);
      });
    }
  }

  /** Time passes both before the store acts and before the engine hears of it. */
  async #later(act) {
    const { scheduler, scenario } = this.#world;
    this.#callsUnderWay++;
    try {
      await scheduler.delay(scenario.storeMs);
      return act();
    } finally {
      await scheduler.delay(scenario.storeMs);
      this.#callsUnderWay--;
    }
  }

  #mayFail(action, subject) {
    this.#demand(!this.#isClosed, `a ${action} of ${subject} comes after close`);
    this.#fence?.();
    this.#world.trace.absorb(`${action} ${subject}`);
    if (!this.#random.chance(this.#disk.failureRates[action])) return;
    this.#disk.hasFailed = true;
    this.#world.trace.log(`the store fails a ${action} of ${subject}`);
    throw new Error(`EIO: the simulated ${action} failed`);
  }

  #demand(holds, breach) {
    if (!holds) this.#world.trace.fail(`The store's contract is broken: ${breach}.`);
  }
}

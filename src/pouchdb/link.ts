import type { Json, QueryError } from '../../base/index.js';
import { Queue } from '../../base/index.js';
import type { Database } from '../engine/index.js';
import { open } from '../engine/index.js';
import { asPouchReadsIt } from './designs.js';
import { toPouchError } from './errors.js';
import { getIfThere, keepsPouchRules, type Pouch } from './pouch.js';
import { ProgressReporter } from './progress.js';
import { PouchSource } from './source.js';
import { PouchStore } from './store/store.js';

/** Stored indexes are of use under one set of rules only, so each has a store and an engine of its own. */
export function rulesOf(db: Pouch): string {
  if (keepsPouchRules(db)) return 'pouchdb';
  return db.__opts.mangrove?.strict ? 'strict' : 'couchdb';
}

const STORE_INFIX = '-mrview-mangrove-';
const UNREADABLE = ['damaged_store', 'foreign_store'];

/** PouchDB destroys dependent databases with the main adapter, and so misses those on a `view_adapter`. */
export async function destroyStores(db: Pouch): Promise<void> {
  const list = await getIfThere<{ dependentDbs: object }>(db, '_local/_pouch_dependentDbs');
  for (const name of Object.keys(list?.dependentDbs ?? {})) {
    if (name.includes(STORE_INFIX)) await (await db.registerDependentDatabase(name)).db.destroy();
  }
}

/** The engine of one local database. */
export class Link {
  /** PouchDB answers temporary views in the order of the calls. */
  readonly temporaryViews = new Queue();
  /** The update that `stale: 'update_after'` began, for each view. As in PouchDB, later queries wait for it. */
  readonly lateUpdates = new Map<string, Promise<unknown>>();

  /** How far the feed had been read when each view was last brought up to date in this run. */
  readonly viewSeqs = new Map<string, Json>();

  /** What `defineView` was given, by name. */
  readonly definedViews = new Map<string, object>();

  private engine!: Database;
  private store: PouchStore | undefined;
  private readonly progress: ProgressReporter;
  private calls = 0;
  private watchers = 0;
  private remembered = { seq: null as Json, values: new Map<string, Promise<unknown>>() };

  private constructor(private readonly source: PouchSource) {
    this.progress = new ProgressReporter(source);
  }

  static async open(db: Pouch, id: string): Promise<Link> {
    const link = new Link(new PouchSource(db, id, keepsPouchRules(db) ? asPouchReadsIt : (design) => design));
    await link.start(db);
    return link;
  }

  get seq(): Json {
    return this.source.seq;
  }

  /** Whether documents hold more than JSON, so that those of an answer must be read from PouchDB again. */
  get hasInstances(): boolean {
    return this.source.hasInstances;
  }

  /** Events go to the handle that made the latest call. */
  async run<T>(db: Pouch, call: (engine: Database) => Promise<T>): Promise<T> {
    this.source.db = db;
    this.calls++;
    try {
      return await call(this.engine);
    } finally {
      if (--this.calls === 0) this.progress.endAll();
    }
  }

  async *stream<T>(db: Pouch, start: (engine: Database) => AsyncIterableIterator<T>): AsyncGenerator<T> {
    const items = start(this.engine);
    try {
      // Indexes catch up before the first item.
      const first = await this.run(db, () => items.next());
      if (first.done) return;
      yield first.value;
      yield* items;
    } finally {
      await items.return?.();
    }
  }

  /** What `read` gives, read again only after a write. */
  async remember<T>(db: Pouch, key: string, read: () => Promise<T>): Promise<T> {
    const { update_seq } = await db.info();
    if (this.remembered.seq !== update_seq) this.remembered = { seq: update_seq, values: new Map() };
    const { values } = this.remembered;
    let value = values.get(key) as Promise<T> | undefined;
    if (!value) {
      value = read();
      values.set(key, value);
      value.catch(() => values.delete(key));
    }
    return value;
  }

  /** Gives a function that stops the watch which `start` starts. */
  watch(db: Pouch, start: (engine: Database) => () => void): Promise<() => void> {
    return this.run(db, async (engine) => {
      const { update_seq } = await db.info();
      // LevelDB counts a write before it can be read. This waits its turn behind that write.
      await db.allDocs({ limit: 0 });
      const stop = start(engine);
      this.watchers++;
      this.source.startSignals(update_seq);
      return () => {
        stop();
        if (--this.watchers === 0) this.source.stopSignals();
      };
    });
  }

  /** Saves the indexes, and closes their database. */
  async end(): Promise<void> {
    try {
      await this.engine.close();
    } finally {
      this.progress.endAll();
      await this.source.idle();
      await this.store?.close().finally(() => this.store?.db.close());
    }
  }

  private async start(db: Pouch): Promise<void> {
    const { dialect = 'pouchdb', strict, sandbox, limits, cacheMb } = db.__opts.mangrove ?? {};
    const options = {
      ...{ dialect, strict, sandbox, limits, cacheMb, source: this.source },
      onProgress: this.progress.report.bind(this.progress),
      onError: (error: QueryError) => this.report(error),
      convertsValues: true,
    };
    // Options are checked before anything is stored.
    await (await open(options)).close();
    try {
      const name = `${(await db.info()).db_name}${STORE_INFIX}${rulesOf(db)}`;
      const store = new PouchStore((await db.registerDependentDatabase(name)).db);
      this.store = store;
      this.engine = await open({ ...options, store }).catch(async (thrown) => {
        if (!UNREADABLE.includes(Object(thrown).error)) throw thrown;
        // It holds nothing that cannot be built again.
        await store.clear({ gte: '', lt: '\uffff' });
        return open({ ...options, store });
      });
    } catch (thrown) {
      console.warn('Indexes are kept in memory only, since their store failed.', thrown);
      this.engine = await open(options);
    }
  }

  private report(error: QueryError): void {
    if (error.error !== 'index_rebuilt') tell(this.source.db, toPouchError(error, true));
  }
}

/** For trouble that fails no call. */
export function tell(db: Pouch, error: unknown): void {
  if (db.listeners('error').length > 0) db.emit('error', error);
  else console.error("Listen with db.on('error', ...) to handle this yourself:", error);
}

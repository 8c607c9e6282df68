/** The part of PouchDB that the plugin calls. It is never imported, so any build of it will do. */
import type { Doc, Json, JsonObject } from '../../base/index.js';
import type { MangroveOptions } from './types.js';

/** A request as an app wrote it. */
export type Options = Readonly<Record<string, unknown>>;

export type Revision = Doc & { readonly _rev?: string };

export interface Change {
  readonly id: string;
  readonly seq: Json;
  readonly deleted?: boolean;
  readonly doc: Revision;
}

/** One that is cancelled has no results. */
export interface ChangesRequest extends PromiseLike<{ results?: Change[]; last_seq: Json }> {
  on(event: 'change', listener: (change: Change) => void): this;
  cancel(): void;
}

export interface ActiveTasks {
  add(task: { name: string; total_items: number }): string;
  update(id: string, task: { total_items: number; completed_items: number }): unknown;
  remove(id: string): unknown;
}

export interface Pouch {
  readonly name: string;
  readonly adapter: string;
  readonly __opts: {
    readonly name: string;
    readonly view_adapter?: string;
    readonly view_update_changes_batch_size?: number;
    readonly mangrove?: MangroveOptions;
  };
  readonly activeTasks?: ActiveTasks;
  readonly _remote?: boolean;
  readonly _purge?: unknown;
  /** An adapter may answer views itself. */
  _query?(view: unknown, options: Options, callback: Callback): void;
  _viewCleanup?(callback: Callback): void;

  type?(): string;
  id(): Promise<string>;
  info(): Promise<{ db_name: string; update_seq: Json }>;
  get<T = Revision>(id: string, options?: Options): Promise<T>;
  put(doc: object): Promise<unknown>;
  bulkDocs(docs: object[]): Promise<{ rev?: string; error?: unknown; status?: number }[]>;
  allDocs(options: Options): Promise<{ rows: { doc?: Revision | null }[] }>;
  changes(options: Options): ChangesRequest;
  fetch(path: string, init: RequestInit): Promise<{ ok: boolean; status: number; json(): Promise<JsonObject> }>;
  registerDependentDatabase(name: string): Promise<{ db: Pouch }>;
  close(...args: unknown[]): Promise<unknown>;
  destroy(...args: unknown[]): Promise<unknown>;
  emit(event: string, value: unknown): unknown;
  listeners(event: string): unknown[];
  getMaxListeners(): number;
  setMaxListeners(count: number): unknown;
}

export interface PouchConstructor {
  readonly prototype: Record<string, unknown>;
  plugin(methods: object): unknown;
  on(event: 'ref', listener: (db: Pouch) => void): unknown;
}

export type Callback = (error: unknown, result?: unknown) => void;

export const IS_NODE: boolean = globalThis.process?.versions?.node !== undefined;

export const isRemote = (db: Pouch): boolean => db._remote ?? db.type?.() === 'http';

export const keepsPouchRules = (db: Pouch): boolean => db.__opts.mangrove?.dialect !== 'couchdb';

export const hasStatus = (thrown: unknown, status: number): boolean => Object(thrown).status === status;

export function getIfThere<T = Revision>(db: Pouch, id: string, options: Options = {}): Promise<T | undefined> {
  return db.get<T>(id, options).catch((thrown) => (hasStatus(thrown, 404) ? undefined : Promise.reject(thrown)));
}

/** Writes what `edit` makes of a document, again if another write gets in first. Says whether it wrote. */
export async function upsert(db: Pouch, id: string, edit: (doc?: Revision) => object | undefined): Promise<boolean> {
  for (;;) {
    const doc = await getIfThere(db, id);
    const edited = edit(doc);
    if (!edited) return false;
    try {
      await db.put({ ...edited, _id: id, ...(doc && { _rev: doc._rev }) });
      return true;
    } catch (thrown) {
      if (!hasStatus(thrown, 409)) throw thrown;
    }
  }
}

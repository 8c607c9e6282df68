import { holdPath } from '#store-path';
import { type Doc, deepFreeze, QueryError } from '../../base/index.js';
import { Checkpoints } from './checkpoints.js';
import { DOC_PREFIX, DocumentRecords, HEAD } from './document-records.js';
import { damagedStore, FORMAT, foreignStore, newerFormat } from './errors.js';
import { IdList } from './id-list.js';
import { holdStore, put, Records } from './records.js';
import { MANIFEST_PREFIX, PAGE_PREFIX } from './saved-tree.js';
import type { Commit, Contents, Memory } from './types.js';

const IDENTITY = 'mangrove';
const OWN_DESIGNS = 'designs';

/** Whose the documents are: the engine's own, its copies of a host's, or kept by the host. */
type Mode = 'own' | 'copied' | 'hosted';

interface Identity {
  readonly format: number;
  readonly mode: Mode;
}

export interface StorageOptions {
  readonly path?: string;
  readonly store?: object;
  readonly source?: { readonly fetch?: unknown };
  readonly onError: (error: QueryError) => void;
}

/** A database's store, from the checks at `open` to the last checkpoint. docs/format.md has the layout. */
export class Storage {
  readonly checkpoints: Checkpoints;
  private readonly mode: Mode;
  private readonly documents: DocumentRecords | IdList;

  private constructor(
    private readonly records: Records,
    private readonly options: StorageOptions,
    memory: Memory,
  ) {
    const { source, onError } = options;
    this.mode = source ? (source.fetch ? 'hosted' : 'copied') : 'own';
    const idList = this.mode === 'hosted' ? new IdList(records, memory) : undefined;
    this.documents = idList ?? new DocumentRecords(records, memory);
    this.checkpoints = new Checkpoints(records, memory, idList, onError);
  }

  static async open(options: StorageOptions, memory: Memory): Promise<Storage> {
    const held = await (options.store ? holdStore(options.store) : holdPath(options.path as string));
    return new Storage(new Records(held), options, memory);
  }

  /** Call it once, before any write. */
  async read(): Promise<{ contents: Contents; ownDesigns: readonly Doc[] }> {
    const mode = await this.identify();
    const ownDesigns = this.mode === 'own' ? [] : await this.records.read<Doc[]>(OWN_DESIGNS);
    if (!ownDesigns) throw damagedStore(this.records.name, 'its design documents are missing');
    if (mode !== this.mode) await this.startOver(`the source has ${mode === 'hosted' ? 'lost' : 'gained'} its fetch`);
    const contents = await this.documents.read().catch(async (thrown: QueryError) => {
      if (this.mode === 'own' || thrown.error !== 'damaged_store') throw thrown;
      await this.startOver('the store is damaged', thrown);
      return this.documents.read();
    });
    await this.checkpoints.read(contents.position.seq);
    return { contents, ownDesigns: deepFreeze(ownDesigns) };
  }

  /** Makes a commit durable, unless the host keeps the documents: then the next checkpoint will have it. */
  async write(commit: Commit): Promise<void> {
    const isEmpty = commit.changes.length + commit.locals.length === 0 && !commit.position.host;
    if (this.documents instanceof DocumentRecords && !isEmpty) await this.documents.write(commit);
  }

  saveOwnDesigns(designs: readonly Doc[]): Promise<void> {
    return this.records.write([put(OWN_DESIGNS, JSON.stringify(designs))]);
  }

  async close(): Promise<void> {
    await this.checkpoints.close();
    await this.records.close();
  }

  /** Lets go of a store that could not be opened, and writes nothing. */
  async abandon(): Promise<void> {
    this.checkpoints.stop();
    await this.records.close().catch(this.options.onError);
  }

  /** Refuses a store that is not for this database, and marks an empty one as ours. Returns the stored mode. */
  private async identify(): Promise<Mode> {
    const { records, mode } = this;
    const identity = await records.read<Identity>(IDENTITY);
    if (!identity) {
      if (!(await records.isEmpty())) throw foreignStore(records.name);
      await records.write(mode === 'own' ? [this.identity] : [this.identity, put(OWN_DESIGNS, '[]')]);
      return mode;
    }
    if (identity.format > FORMAT) throw newerFormat(records.name, identity.format);
    if ((identity.mode === 'own') === (mode === 'own')) return identity.mode;
    const [holds, cure] = mode === 'own' ? ["a host's indexes", 'with'] : ['documents of its own', 'without'];
    throw new QueryError(
      400,
      'store_mismatch',
      `${records.name} holds ${holds}. Open it ${cure} a source, or use another.`,
    );
  }

  private get identity(): ReturnType<typeof put> {
    return put(IDENTITY, JSON.stringify({ format: FORMAT, mode: this.mode } satisfies Identity));
  }

  /** Deletes all that came from the host, which can give it again. */
  private async startOver(why: string, cause?: unknown): Promise<void> {
    const prefixes = [HEAD, DOC_PREFIX, MANIFEST_PREFIX, PAGE_PREFIX];
    const deletions = await Promise.all(prefixes.map((prefix) => this.records.deletionsOf(prefix)));
    await this.records.write([...deletions.flat(), this.identity]);
    const reason = `The host is read again from the start, and every index is built again, because ${why}.`;
    this.options.onError(new QueryError(500, 'index_rebuilt', reason, { cause }));
  }
}

import { andThen, type Doc, type Excerpter, isDesignId, type Json, type MaybePromise } from '../../../base/index.js';
import type { IndexRow } from '../../../btree/index.js';
import type { Segment } from '../../../mango/index.js';
import { DamagedEntry, type Log } from './log.js';
import { countBits, hasBit, SEGMENT, type SegmentRow, without } from './segments.js';

/** Puts a host's documents in place of the entries that are only ids. `hostSeq` is where the query stands in its feed. */
export type Fetch = (entries: readonly (Doc | undefined)[], hostSeq?: Json) => Promise<(Doc | undefined)[]>;

type Docs = MaybePromise<(Doc | undefined)[]>;

const MAX_BATCH = 1000;
/** The JSON of a batch of stored documents is kept to about this share of the cache, or this many characters. */
const BATCH_SHARE = 1 / 32;
const MIN_BATCH_CHARACTERS = 2 ** 20;

/** Reads documents from the log. If a host keeps them, the log has only their ids, and design documents whole. */
export class Reader {
  readonly isHosted: boolean;
  private readonly segments = new WeakMap<SegmentRow, Segment>();

  /** `onDamage` rejects with the error for a damaged entry. */
  constructor(
    readonly log: Log,
    private readonly fetch: Fetch | undefined,
    private readonly onDamage: (entry: DamagedEntry, id?: string) => Promise<never>,
  ) {
    this.isHosted = fetch !== undefined;
  }

  /** How many documents to read at once. It is fewer when they are large. */
  get batchSize(): number {
    const { file, cache } = this.log;
    return Math.min(
      MAX_BATCH,
      file?.countWithin(Math.max(cache.capacity * BATCH_SHARE, MIN_BATCH_CHARACTERS)) ?? MAX_BATCH,
    );
  }

  readRows(rows: readonly IndexRow[], isScan: boolean, hostSeq: Json | undefined): Docs {
    const { fetch } = this;
    const seqs = rows.map((row) => (fetch && !isDesignId(row.id) ? 0 : row.seq));
    const docs = this.readLog(() => this.log.read(seqs, isScan), rows);
    if (!fetch) return docs;
    return andThen(docs, (designs) =>
      fetch(
        designs.map((design, i) => design ?? { _id: rows[i].id }),
        hostSeq,
      ),
    );
  }

  /** A seq of 0 gives `undefined`. */
  readEntries(seqs: readonly number[], hostSeq: Json | undefined, excerpt?: Excerpter): Docs {
    const { fetch } = this;
    if (fetch) return andThen(this.readLogged(seqs), (read) => fetch(read, hostSeq));
    return this.readLog(() => this.log.read(seqs, true, excerpt));
  }

  /** Where a host keeps a document, it gives just the id. */
  readLogged(seqs: readonly number[]): Docs {
    return this.readLog(() => this.log.read(seqs, true));
  }

  /** Only `_id` and `_deleted` are sure to be there. */
  readIds(seqs: readonly number[]): Docs {
    return this.readLog(() => this.log.readIds(seqs));
  }

  segmentFor(row: SegmentRow, hostSeq: Json | undefined): Segment {
    let segment = this.isHosted ? undefined : this.segments.get(row);
    if (!segment) {
      const { key: number, nth: length } = row;
      const live = without(length, ...row.value);
      const read = (positions?: readonly number[], excerpt?: Excerpter): Docs => {
        const seqs = new Array<number>(positions?.length ?? length);
        for (let i = 0; i < seqs.length; i++) {
          const position = positions ? positions[i] : i;
          seqs[i] = hasBit(live, position) ? number * SEGMENT + position : 0;
        }
        return this.readEntries(seqs, hostSeq, excerpt);
      };
      segment = { number, start: number * SEGMENT, length, live, count: countBits(live), read };
      this.segments.set(row, segment);
    }
    return segment;
  }

  private readLog(read: () => Docs, rows?: readonly IndexRow[]): Docs {
    const fail = (thrown: unknown): Promise<never> => {
      if (!(thrown instanceof DamagedEntry)) throw thrown;
      return this.onDamage(thrown, rows?.find(({ seq }) => seq === thrown.seq)?.id);
    };
    try {
      const entries = read();
      return entries instanceof Promise ? entries.catch(fail) : entries;
    } catch (thrown) {
      return fail(thrown);
    }
  }
}

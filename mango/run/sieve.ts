import type { Doc, Json, MaybePromise, Pacer } from '../../base/index.js';
import type { DocumentSnapshot } from '../../btree/index.js';
import type { Field } from '../field.js';
import { FILTER_BATCH, type Filter } from '../filter.js';
import type { MangoRow } from '../layout.js';
import type { Cursor } from './cursors.js';

/** What a run of a plan did. */
export interface Tally {
  /** Index rows read, for each scan. */
  readonly keys: number[];
  /** Documents in those rows, when all are gathered before any is read. */
  gathered: number;
  /** Rows put to the filter. Each is a document read, unless the plan is covered. */
  examined: number;
  matches: number;
  /** Sort fields for want of which a match was left out. */
  readonly lacking: Field[];
}

/** Gives at most `count` documents, in a new array that is empty only at the end. One that is gone is `undefined`. */
export type Reader = (count: number) => MaybePromise<(Doc | undefined)[]>;

/** Reads the documents, or their stand-ins, that rows hold. */
export function rowReader(cursor: Cursor, willFilter: boolean): Reader {
  return (count) => {
    const docs = cursor.next(Math.min(count, FILTER_BATCH)).map((row) => row.value);
    // This exists only for speed. Documents lie all over the heap, and a loop that does nothing but look at each
    // lets the processor fetch many at once, where the filter would wait for each in turn.
    if (willFilter) for (let i = 0; i < docs.length; i++) if (!docs[i]) break;
    return docs;
  };
}

const HOST_BATCH = 1000;

/** `fits` says whether a fetched document still belongs where its row is. */
export function hostReader(cursor: Cursor, host: DocumentSnapshot, fits: (doc: Doc, row: MangoRow) => boolean): Reader {
  return async (count) => {
    const rows = cursor.next(Math.min(count, HOST_BATCH));
    const docs = rows.length > 0 ? await host.fetch(rows.map(({ id }) => id)) : [];
    return docs.map((doc, i) => (doc && fits(doc, rows[i]) ? doc : undefined));
  };
}

export function listReader(docs: readonly Doc[]): Reader {
  let position = 0;
  return (count) => {
    const batch = docs.slice(position, position + count);
    position += batch.length;
    return batch;
  };
}

/** Gives the documents that pass `filter` and have the sort fields. It awaits only a host, or to give way. */
export class Sieve {
  /** Matches that were found before they were asked for. */
  private spare: Doc[] = [];

  constructor(
    private readonly read: Reader,
    private readonly filter: Filter | undefined,
    private readonly mustHave: readonly Field[],
    private readonly tally: Tally,
    private readonly pacer: Pacer,
  ) {}

  /** The next `count` documents, or all that are left. */
  async take(count: number): Promise<Doc[]> {
    const { tally } = this;
    const found = this.spare;
    for (let batches = 0; found.length < count; batches++) {
      if (batches > 1 && this.pacer.isDue) await this.pacer.pause();
      // As many documents as should hold the matches that are missing, judging by those so far.
      const reading = this.read(Math.ceil(((count - found.length) * (tally.examined + 1)) / (tally.matches + 1)));
      const docs = reading instanceof Promise ? await reading : reading;
      if (docs.length === 0) break;
      this.sift(docs, found);
    }
    this.spare = found.length > count ? found.splice(count) : [];
    return found;
  }

  private sift(docs: (Doc | undefined)[], found: Doc[]): void {
    const before = found.length;
    const passed = this.filter ? this.filter(docs) : docs.length;
    for (let i = 0; i < passed; i++) {
      const doc = docs[i];
      if (doc !== undefined && (this.mustHave.length === 0 || this.hasSortFields(doc))) found.push(doc);
    }
    this.tally.examined += docs.length;
    this.tally.matches += found.length - before;
  }

  private hasSortFields(doc: Json): boolean {
    const gap = this.mustHave.find((field) => field.read(doc) === undefined);
    if (gap && !this.tally.lacking.includes(gap)) this.tally.lacking.push(gap);
    return !gap;
  }
}

import type { Doc, Json } from '../../base/json.js';
import type { Pacer } from '../../base/work.js';
import type { DocumentSnapshot } from '../../btree/feed.js';
import type { Field } from '../field.js';
import type { MangoRow } from '../layout.js';
import type { Cursor } from './cursors.js';

/** What a run of a plan did. */
export interface Tally {
  /** Index rows read, for each scan. */
  readonly keys: number[];
  /** Documents in those rows, when all are gathered before any is read. */
  gathered: number;
  /** Rows put to the filter. */
  examined: number;
  /** Documents read: none if the plan is covered, and whole batches from a host. */
  documents: number;
  matches: number;
  /** Sort fields for want of which a match was left out. */
  readonly lacking: Field[];
}

export interface SieveRules {
  /** Absent when every row passes. */
  readonly passes: ((doc: Doc, row: MangoRow) => boolean) | undefined;
  readonly mustHave: readonly Field[];
  /** Absent for a covered plan, whose rows already hold a stand-in for their document. */
  readonly documents: DocumentSnapshot | undefined;
}

const MAX_BATCH = 1024;

/**
 * This exists only for speed. Documents lie all over the heap, and a loop with nothing else to do lets the processor
 * fetch many of them at once, where the filter would wait for each in turn.
 */
function touch(rows: readonly MangoRow[], from: number, to: number): number {
  let present = 0;
  for (let i = from; i < to; i++) if (rows[i].value) present++;
  return present;
}

/** Turns a cursor's rows into the documents that pass. It awaits only to fetch from a host, or to give way. */
export class Sieve {
  private rows: readonly MangoRow[] = [];
  /** The documents of `rows`, if they came from a host. */
  private fetched: readonly (Doc | undefined)[] | undefined;
  private position = 0;
  /** Batches start at the number wanted, and grow while the filter rejects rows. */
  private batchSize = 0;

  constructor(
    private readonly cursor: Cursor,
    private readonly rules: SieveRules,
    private readonly tally: Tally,
    private readonly pacer: Pacer,
  ) {}

  /** The next `count` documents, or all that are left. */
  async take(count: number): Promise<Doc[]> {
    const found: Doc[] = [];
    const { documents } = this.rules;
    for (let isFirst = true; found.length < count; isFirst = false) {
      if (this.position === this.rows.length) {
        if (!isFirst && this.pacer.isDue) await this.pacer.pause();
        const missing = count - found.length;
        this.batchSize = Math.min(MAX_BATCH, this.rules.passes ? Math.max(missing, 2 * this.batchSize) : missing);
        this.rows = this.cursor.next(this.batchSize);
        this.position = 0;
        if (this.rows.length === 0) break;
        if (documents?.hosted) {
          this.fetched = await documents.fetch(this.rows.map(({ id }) => id));
          this.tally.documents += this.rows.length;
        }
      }
      const before = this.position;
      while (!this.sift(found, count)) if (this.pacer.isDue) await this.pacer.pause();
      this.tally.examined += this.position - before;
      if (documents && !documents.hosted) this.tally.documents += this.position - before;
    }
    this.tally.matches += found.length;
    return found;
  }

  /** Tests a few rows, since one test can be slow, and says whether it needs no more from this batch. */
  private sift(found: Doc[], count: number): boolean {
    const { rows, fetched } = this;
    const { passes, mustHave } = this.rules;
    const end = Math.min(rows.length, this.position + 256);
    let i = this.position;
    if (passes && !fetched) touch(rows, i, end);
    for (; i < end && found.length < count; i++) {
      const doc = fetched ? fetched[i] : rows[i].value;
      if (doc !== undefined && (!passes || passes(doc, rows[i])) && (mustHave.length === 0 || this.hasSortFields(doc)))
        found.push(doc);
    }
    this.position = i;
    return i === rows.length || found.length === count;
  }

  private hasSortFields(doc: Json): boolean {
    const gap = this.rules.mustHave.find((field) => field.read(doc) === undefined);
    if (gap && !this.tally.lacking.includes(gap)) this.tally.lacking.push(gap);
    return !gap;
  }
}

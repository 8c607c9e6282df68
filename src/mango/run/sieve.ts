import type { Doc, Json } from '../../base/json.js';
import type { Pacer } from '../../base/work.js';
import type { DocumentSnapshot } from '../../btree/feed.js';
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

export interface SieveRules {
  /** Absent when every document passes. */
  readonly filter?: Filter;
  readonly mustHave: readonly Field[];
  /** Where to fetch documents, if the rows do not hold them, or a stand-in that will do. */
  readonly host?: DocumentSnapshot;
  /** Whether a fetched document still belongs where its row is. */
  readonly fits?: (doc: Doc, row: MangoRow) => boolean;
}

const HOST_BATCH = 1000;

/** Turns a cursor's rows into the documents that pass. It awaits only to fetch from a host, or to give way. */
export class Sieve {
  /** Matches that were found before they were asked for. */
  private spare: Doc[] = [];

  constructor(
    private readonly cursor: Cursor,
    private readonly rules: SieveRules,
    private readonly tally: Tally,
    private readonly pacer: Pacer,
  ) {}

  /** The next `count` documents, or all that are left. */
  async take(count: number): Promise<Doc[]> {
    const { tally } = this;
    const { filter, mustHave, host } = this.rules;
    const found = this.spare;
    for (let batches = 0; found.length < count; batches++) {
      if (batches > 1 && this.pacer.isDue) await this.pacer.pause();
      // As many rows as should hold the matches that are missing, judging by the rows so far.
      const needed = Math.ceil(((count - found.length) * (tally.examined + 1)) / (tally.matches + 1));
      const rows = this.cursor.next(Math.min(needed, host ? HOST_BATCH : FILTER_BATCH));
      if (rows.length === 0) break;
      const docs = host ? await this.fetch(rows, host) : documentsIn(rows);
      const passed = filter ? filter(docs) : docs;
      const before = found.length;
      for (let i = 0; i < passed.length; i++) {
        if (mustHave.length === 0 || this.hasSortFields(passed[i])) found.push(passed[i]);
      }
      tally.examined += rows.length;
      tally.matches += found.length - before;
    }
    this.spare = found.length > count ? found.splice(count) : [];
    return found;
  }

  private async fetch(rows: readonly MangoRow[], host: DocumentSnapshot): Promise<Doc[]> {
    const { fits } = this.rules;
    const docs = await host.fetch(rows.map(({ id }) => id));
    return docs.filter((doc, i): doc is Doc => doc !== undefined && (!fits || fits(doc, rows[i])));
  }

  private hasSortFields(doc: Json): boolean {
    const gap = this.rules.mustHave.find((field) => field.read(doc) === undefined);
    if (gap && !this.tally.lacking.includes(gap)) this.tally.lacking.push(gap);
    return !gap;
  }
}

function documentsIn(rows: readonly MangoRow[]): Doc[] {
  const docs = new Array<Doc>(rows.length);
  for (let i = 0; i < rows.length; i++) docs[i] = rows[i].value as Doc;
  return docs;
}

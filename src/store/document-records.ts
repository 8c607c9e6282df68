/** One record for each document that the engine keeps, and a head that every commit rewrites with them. */
import { type Doc, show } from '../base/json.js';
import { finishPaced, type Work } from '../base/work.js';
import { type Change, changeOf } from '../btree/feed.js';
import { damagedStore } from './errors.js';
import { freezeParsed } from './freeze.js';
import type { Operation } from './level.js';
import { del, put, type Records } from './records.js';
import { type Commit, type Contents, type Memory, type Position, START } from './types.js';

export const HEAD = 'head';
export const DOC_PREFIX = 'doc:';
/** Local documents are not in the feed. */
const LOCAL_SEQ = 0;
const STEP = 256;

/** Shows a record that is missing, or an old one that came back, which no checksum can. */
class Tally {
  constructor(
    public count = 0,
    public seqSum = 0,
  ) {}

  add(seq: number, times: 1 | -1): void {
    this.count += times;
    this.seqSum = (this.seqSum + times * seq) >>> 0;
  }
}

interface Head {
  readonly position: Position;
  readonly count: number;
  readonly seqSum: number;
}

export class DocumentRecords {
  private tally = new Tally();

  constructor(
    private readonly records: Records,
    private readonly memory: Memory,
  ) {}

  async read(): Promise<Contents> {
    const { name } = this.records;
    const head = (await this.records.read<Head>(HEAD)) ?? { position: START, count: 0, seqSum: 0 };
    const changes: Change[] = [];
    const locals: Doc[] = [];
    const tally = new Tally();
    await this.records.scan(DOC_PREFIX, (key, text) => {
      if (text === undefined) throw damagedStore(name, `document ${show(idOf(key))} fails its checksum`, idOf(key));
      const [seq, parsed]: [number, Doc] = JSON.parse(text);
      const doc = freezeParsed(parsed);
      if (seq === LOCAL_SEQ) locals.push(doc);
      else changes.push(changeOf(doc._id, doc, seq, changes.length, false));
      tally.add(seq, 1);
    });
    if (tally.count !== head.count) throw damagedStore(name, `it has ${tally.count} documents, not ${head.count}`);
    if (tally.seqSum !== head.seqSum) throw damagedStore(name, 'some document is not at its latest version');
    this.tally = tally;
    return { changes, locals, position: freezeParsed(head.position) };
  }

  async write(commit: Commit): Promise<void> {
    const tally = new Tally(this.tally.count, this.tally.seqSum);
    await this.records.write(await finishPaced(this.encode(commit, tally)));
    this.tally = tally;
  }

  private *encode({ changes, locals, position }: Commit, tally: Tally): Work<Operation[]> {
    const operations: Operation[] = [];
    const add = (id: string, doc: Doc | undefined, seq: number, oldSeq: number | undefined): void => {
      if (oldSeq !== undefined) tally.add(oldSeq, -1);
      if (doc) tally.add(seq, 1);
      operations.push(doc ? put(keyOf(id), JSON.stringify([seq, doc])) : del(keyOf(id)));
    };
    for (const { id, value, seq } of changes) {
      add(id, value, seq, this.memory.live(id)?.seq);
      if (operations.length % STEP === 0) yield;
    }
    for (const { id, doc } of locals) add(id, doc, LOCAL_SEQ, this.memory.locals.has(id) ? LOCAL_SEQ : undefined);
    operations.push(put(HEAD, JSON.stringify({ position, ...tally } satisfies Head)));
    return operations;
  }
}

/** As JSON, an id has no NUL and no lone surrogate, which UTF-8 would turn into another id. */
const keyOf = (id: string): string => DOC_PREFIX + JSON.stringify(id);

function idOf(key: string): string {
  try {
    return String(JSON.parse(key.slice(DOC_PREFIX.length)));
  } catch {
    return key;
  }
}

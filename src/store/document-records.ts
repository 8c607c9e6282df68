/**
 * The documents that the engine keeps, and a head that every commit rewrites with them.
 *
 * A store's cost is mostly per record, so new documents that arrive together share a record, a pack. The first
 * change to any of them breaks the pack into a record for each. So the store never holds an old version, and
 * no document is moved more than once.
 */
import { type Doc, deepFreeze, finishPaced, show, type Work } from '../../base/index.js';
import { type Change, changeOf, setAt } from '../../btree/index.js';
import { damagedStore } from './errors.js';
import type { Operation } from './level.js';
import { del, put, type Records } from './records.js';
import { type Commit, type Contents, type Memory, type Position, START } from './types.js';

export const HEAD = 'head';
export const DOC_PREFIX = 'doc:';
/** Local documents are not in the feed. */
const LOCAL_SEQ = 0;
const PACK_DOCS = 16;
/** A pack ends with the document that takes it past this many characters. */
const PACK_SIZE = 16 * 1024;
const STEP = 64;

type Pack = readonly Change[];

/** Shows a record that is missing, or an old one that came back, which no checksum can. */
class Tally {
  count = 0;
  seqSum = 0;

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

/** After a write fails, this no longer describes the store, which is safe since `Records` then refuses all writes. */
export class DocumentRecords {
  private tally = new Tally();
  /** By slot. */
  private packs: (Pack | undefined)[] = [];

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
    this.packs = [];
    await this.records.scan(DOC_PREFIX, (key, text) => {
      const id = text === undefined ? idIn(key) : undefined;
      if (id !== undefined) throw damagedStore(name, `document ${show(id)} fails its checksum`, id);
      if (text === undefined) throw damagedStore(name, `the documents in the record ${show(key)} fail their checksum`);
      const cells: (number | Doc)[] = JSON.parse(text);
      const start = changes.length;
      for (let i = 0; i < cells.length; i += 2) {
        const seq = cells[i] as number;
        const doc = deepFreeze(cells[i + 1] as Doc);
        if (seq === LOCAL_SEQ) locals.push(doc);
        else changes.push(changeOf(doc._id, doc, seq, changes.length, false));
        tally.add(seq, 1);
      }
      if (cells.length > 2) this.remember(changes.slice(start));
    });
    if (tally.count !== head.count) throw damagedStore(name, `it has ${tally.count} documents, not ${head.count}`);
    if (tally.seqSum !== head.seqSum) throw damagedStore(name, 'some document is not at its latest version');
    this.tally = tally;
    return { changes, locals, position: deepFreeze(head.position) };
  }

  write(commit: Commit): Promise<void> {
    return this.records.write(() => finishPaced(this.encode(commit)));
  }

  private *encode({ changes, locals, position }: Commit): Work<Operation[]> {
    const operations: Operation[] = [];
    const added: Change[] = [];
    const broken = new Set<Pack>();
    for (const [i, change] of changes.entries()) {
      const { id, slot, seq, value } = change;
      const before = this.memory.live(id);
      if (before) {
        const pack = this.packs[slot];
        if (pack) broken.add(pack);
        setAt(this.packs, slot, undefined);
        this.tally.add(before.seq, -1);
        operations.push(value ? putAlone(seq, value) : del(keyOf(id)));
      } else added.push(change);
      if (value) this.tally.add(seq, 1);
      if (i % STEP === STEP - 1) yield;
    }
    for (const pack of broken) {
      this.unpack(pack, operations);
      yield;
    }
    for (let at = 0; at < added.length; yield) at += this.pack(added, at, operations);
    for (const { id, doc } of locals) {
      if (this.memory.locals.has(id)) this.tally.add(LOCAL_SEQ, -1);
      if (doc) this.tally.add(LOCAL_SEQ, 1);
      operations.push(doc ? putAlone(LOCAL_SEQ, doc) : del(keyOf(id)));
    }
    operations.push(put(HEAD, JSON.stringify({ position, ...this.tally } satisfies Head)));
    return operations;
  }

  /** Writes one record of the documents from `at` on, and returns how many it took. */
  private pack(added: readonly Change[], at: number, into: Operation[]): number {
    const pack = added.slice(at, at + PACK_DOCS);
    let cells = '';
    let count = 0;
    for (; count < pack.length && cells.length < PACK_SIZE; count++) {
      cells += `${count > 0 ? ',' : ''}${pack[count].seq},${JSON.stringify(pack[count].value)}`;
    }
    pack.length = count;
    if (count > 1) this.remember(pack);
    into.push(put(count > 1 ? packKeyOf(pack) : keyOf(pack[0].id), `[${cells}]`));
    return count;
  }

  /** Gives a record of its own to each member that this commit does not change. */
  private unpack(pack: Pack, into: Operation[]): void {
    into.push(del(packKeyOf(pack)));
    for (const { slot, seq, value } of pack) {
      if (this.packs[slot] === pack) into.push(putAlone(seq, value as Doc));
      this.packs[slot] = undefined;
    }
  }

  private remember(pack: Pack): void {
    for (const { slot } of pack) setAt(this.packs, slot, pack);
  }
}

const putAlone = (seq: number, doc: Doc): Operation => put(keyOf(doc._id), JSON.stringify([seq, doc]));

/** It is padded so that packs come back in the order of the feed, which saves sorting them. */
const packKeyOf = (pack: Pack): string => DOC_PREFIX + String(pack[0].seq).padStart(16, '0');

/** As JSON, an id has no NUL and no lone surrogate, which UTF-8 would turn into another id. */
const keyOf = (id: string): string => DOC_PREFIX + JSON.stringify(id);

/** The id in the key of a record that holds one document. */
function idIn(key: string): string | undefined {
  try {
    const id: unknown = JSON.parse(key.slice(DOC_PREFIX.length));
    return typeof id === 'string' ? id : undefined;
  } catch {
    return undefined;
  }
}

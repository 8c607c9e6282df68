/**
 * The log in a store: one entry, a document or a tombstone, for each seq.
 *
 * A store's cost is mostly per record, so entries share one, a pack. Pack `n` has a line for each seq from
 * `n * packDocs` on. A line is checked JSON, or `-` once it is erased, or `+` for a long one that is in a record of
 * its own. The last pack is written again as it fills, in one atomic batch with the record that says where the log ends.
 */
import {
  andThen,
  type Budget,
  type Doc,
  type MaybePromise,
  Queue,
  run,
  type Sizes,
  type Work,
  withSize,
} from '../../base/index.js';
import { put, seal, unseal } from './checksum.js';
import { damagedStore } from './errors.js';
import { del, digits, type Operation, startingWith } from './level.js';
import { decoderFor, Lines } from './lines.js';
import type { Records } from './records.js';
import { type Commit, type Position, START } from './types.js';

/** These two keys sort just after the packs. Anywhere else, each commit would make LevelDB merge old tables again. */
export const END = 'log~end';
export const DESIGNS = 'log~designs';
export const LOG_KEYS = { gte: 'log:', lt: 'log\x7f' };
export const PACK_PREFIX = 'log:';
export const LONG_PREFIX = 'log=';
export const LOCAL_PREFIX = 'local:';

const ERASED = '-';
const APART = '+';
/** Stands for a line that the store has lost. It fails its checksum, so reading that entry reports damage. */
const LOST = '?';
const LONG_LINE = 2048;
/** How many characters of entries a write-behind log holds back. */
const BACKLOG = 2 ** 20;

export interface LogEnd {
  readonly position: Position;
  /** How many packs there are, which shows one that is missing. */
  readonly packs: number;
  /** Tombstones up to this seq may have been erased. */
  readonly horizon: number;
  /** There is no entry up to this seq. */
  readonly floor: number;
}

/** An entry's JSON text. It is `null` if it is erased, and `undefined` if it is damaged or missing. */
export type EntryText = string | null | undefined;

const keyOf = (pack: number): string => PACK_PREFIX + digits(pack);
const longKeyOf = (seq: number): string => LONG_PREFIX + digits(seq);

/** As JSON, an id has no NUL and no lone surrogate, which UTF-8 would turn into another id. */
export const localKeyOf = (id: string): string => LOCAL_PREFIX + JSON.stringify(id);

export class LogFile {
  /** As the store has it. */
  end: LogEnd = { position: START, packs: 0, horizon: 0, floor: 0 };
  floor = 0;
  /** The lines of the pack that the log ends in. */
  private tail: string[] = [];
  /** What has been appended, and not yet written. */
  private readonly waiting = new Map<number, string>();
  private waitingSize = 0;
  private next: Omit<Commit, 'entries'> | undefined;
  private readonly turns = new Queue();

  constructor(
    readonly records: Records,
    readonly packDocs: number,
  ) {}

  /** What starts an empty log after `position`. */
  static start(position: Position = START): Operation[] {
    return [
      put(END, { position, packs: 0, horizon: position.seq, floor: position.seq } satisfies LogEnd),
      put(DESIGNS, []),
    ];
  }

  /** Finds the end of the log, and gives the design documents. */
  async open(): Promise<Doc[]> {
    const { records, packDocs } = this;
    const [end, designs] = await Promise.all([records.read<LogEnd>(END), records.read<Doc[]>(DESIGNS)]);
    if (!end || !designs) throw damagedStore(records.name, `the record "${end ? DESIGNS : END}" is missing`);
    const { seq } = end.position;
    const [tail, beyond] = await records.get([keyOf(this.packOf(seq)), keyOf(this.packOf(seq) + 1)]);
    this.end = end;
    this.floor = end.floor;
    this.tail = tail?.split('\n') ?? [];
    if (beyond !== undefined || this.tail.length > (seq % packDocs) + 1) {
      throw damagedStore(records.name, 'its log goes on past the end that is on record');
    }
    return designs;
  }

  /** Holds an entry until the next `flush`. Seqs must rise. Any that are left out count as erased. */
  add(seq: number, text: string): void {
    this.waiting.set(seq, text);
    this.waitingSize += text.length;
  }

  /** Holds a commit until the next `flush`, and gives the length of each entry's text. */
  *append({ entries, locals, designs, position }: Commit, budget?: Budget): Work<number[]> {
    const texts: string[] = [];
    for (const entry of entries) {
      const text = JSON.stringify(entry);
      // The text is held twice: here, and in the record that is written.
      budget?.charge(2 * text.length);
      if (texts.push(text) % 64 === 0) yield;
    }
    // All at once, so that a flush takes whole commits.
    for (const [i, text] of texts.entries()) this.add(position.seq - texts.length + 1 + i, text);
    this.next = { locals, position, designs: designs ?? this.next?.designs };
    return texts.map((text) => text.length);
  }

  /** How long the entries are, for a log that does not say. Only those in records of their own are long. */
  async measure(): Promise<Sizes> {
    let sizes: Sizes = [];
    for await (const batch of this.records.entries(startingWith(LONG_PREFIX), 1)) {
      for (const [, line] of batch) sizes = withSize(sizes, line.length);
    }
    return sizes;
  }

  get isBacklogged(): boolean {
    return this.waitingSize > BACKLOG;
  }

  /**
   * Writes all that waits at the call, in one batch. If the store refuses for now, the batch is forgotten, and its seqs
   * can be used again. After a failure for good it can still be read.
   */
  flush(): Promise<void> {
    const { next, records } = this;
    const taken = next ? [...this.waiting] : [];
    this.next = undefined;
    return this.turns.run(async () => {
      // An earlier flush may have taken what the caller appended, and failed.
      if (!next) return records.throwIfFailed();
      const entries = taken.filter(([seq]) => seq > this.end.position.seq);
      let after = { tail: this.tail, end: this.end };
      const make = (): MaybePromise<Operation[]> => {
        const operations = next.locals.map(({ id, doc }) => (doc ? put(localKeyOf(id), doc) : del(localKeyOf(id))));
        if (next.designs) operations.push(put(DESIGNS, next.designs));
        return andThen(run(this.pack(entries, next.position, operations)), (packed) => {
          after = packed;
          return [...operations, put(END, packed.end)];
        });
      };
      try {
        await (records.hasHost ? records.writeBehind(make) : records.write(make));
        ({ tail: this.tail, end: this.end } = after);
      } finally {
        if (!records.hasFailed) {
          for (const [seq, text] of entries) if (this.waiting.delete(seq)) this.waitingSize -= text.length;
        }
      }
    });
  }

  /**
   * The entries of some seqs. Each pack is read once, in whatever order its seqs come. With `members`, a document may
   * have only those and its `_id`.
   */
  read(seqs: readonly number[], members?: readonly string[]): MaybePromise<EntryText[]> {
    const { waiting, packDocs } = this;
    const decode = decoderFor(members);
    const texts: EntryText[] = seqs.map((seq) => (waiting.size > 0 ? waiting.get(seq) : undefined));
    const placeOfPack = new Map<number, number>();
    const places = seqs.map((seq, i) => {
      if (texts[i] !== undefined) return -1;
      const number = this.packOf(seq);
      if (!placeOfPack.has(number)) placeOfPack.set(number, placeOfPack.size);
      return placeOfPack.get(number) as number;
    });
    return andThen(this.records.getBytes([...placeOfPack.keys()].map(keyOf)), (values) => {
      const packs = values.map((bytes) => new Lines(bytes));
      const long: number[] = [];
      for (let i = 0; i < seqs.length; i++) {
        if (places[i] < 0) continue;
        const mark = packs[places[i]].markOf(seqs[i] % packDocs);
        if (mark === APART) long.push(i);
        else texts[i] = mark === ERASED ? null : packs[places[i]].entry(seqs[i] % packDocs, seqs[i], decode);
      }
      if (long.length === 0) return texts;
      return andThen(this.records.getBytes(long.map((i) => longKeyOf(seqs[i]))), (lines) => {
        for (const [at, i] of long.entries()) texts[i] = new Lines(lines[at]).entry(0, seqs[i], decode);
        return texts;
      });
    });
  }

  /** The entry for one line of a pack. */
  async textOf(seq: number, line: string | undefined): Promise<EntryText> {
    if (line === ERASED) return null;
    return unseal(`${seq}`, line === APART ? (await this.records.get([longKeyOf(seq)]))[0] : line);
  }

  /** The numbers of the packs that exist, in order. It reads them all. */
  private async listPacks(): Promise<number[]> {
    const packs: number[] = [];
    for await (const batch of this.records.entries(startingWith(PACK_PREFIX))) {
      for (const [key] of batch) packs.push(Number.parseInt(key.slice(PACK_PREFIX.length), 36));
    }
    return packs.sort((a, b) => a - b);
  }

  /** Lists the packs while no write can change them, and says whether one is missing. */
  survey(): Promise<{ packs: number[]; isWhole: boolean; seq: number }> {
    return this.turns.run(async () => {
      const { seq } = this.end.position;
      // A write that failed may have reached the store all the same, and added or deleted packs.
      const packs = (await this.listPacks()).filter((pack) => pack <= this.packOf(seq));
      const isWhole = packs.length === this.end.packs;
      if (!isWhole) this.records.throwIfFailed();
      return { packs, isWhole, seq };
    });
  }

  /**
   * Erases entries that are written, given in order. A pack left empty is deleted if it lies wholly within
   * `checkpointed`. A later one would look lost when the log is replayed, so a seq of each of those is given back.
   */
  erase(seqs: readonly number[], checkpointed: number, horizon: number): Promise<number[]> {
    return this.turns.run(async () => {
      const numbers = [...new Set(seqs.map((seq) => this.packOf(seq)))];
      const values = await this.records.get(numbers.map(keyOf));
      const operations: Operation[] = [];
      const leftEmpty: number[] = [];
      const { position } = this.end;
      let { packs } = this.end;
      let { tail } = this;
      let next = 0;
      for (const [i, number] of numbers.entries()) {
        const lines = values[i]?.split('\n') ?? [];
        for (; next < seqs.length && this.packOf(seqs[next]) === number; next++) {
          const place = seqs[next] % this.packDocs;
          if (lines[place] === APART) operations.push(del(longKeyOf(seqs[next])));
          if (place < lines.length) lines[place] = ERASED;
        }
        if (lines.length === 0) continue;
        if (number === this.packOf(position.seq)) tail = lines;
        const [key, value] = [keyOf(number), lines.join('\n')];
        const isEmpty = lines.every((line) => line === ERASED);
        if (isEmpty && (number + 1) * this.packDocs <= checkpointed) {
          operations.push(del(key));
          packs--;
          continue;
        }
        if (isEmpty) leftEmpty.push(seqs[next - 1]);
        if (value !== values[i]) operations.push({ type: 'put', key, value });
      }
      if (operations.length === 0) return leftEmpty;
      const end = { ...this.end, packs, horizon: Math.max(horizon, this.end.horizon) };
      await this.records.writeBehind([...operations, put(END, end)]);
      [this.end, this.tail] = [end, tail];
      return leftEmpty;
    });
  }

  /** Forgets every entry. Seqs go on from `position`. Only a host's documents may be treated so. */
  wipe(position: Position): Promise<void> {
    this.waiting.clear();
    [this.waitingSize, this.next, this.floor] = [0, undefined, position.seq];
    return this.turns.run(async () => {
      this.tail = [];
      this.end = { position, packs: 0, horizon: position.seq, floor: position.seq };
      await this.records.clear(LOG_KEYS);
      await this.records.writeBehind(LogFile.start(position));
    });
  }

  private packOf(seq: number): number {
    return Math.floor(seq / this.packDocs);
  }

  /** Adds the records for `entries` to `into`, and gives the log's state once they are written. */
  private *pack(
    entries: readonly [number, string][],
    position: Position,
    into: Operation[],
  ): Work<{ tail: string[]; end: LogEnd }> {
    const { packDocs } = this;
    let { packs } = this.end;
    const last = this.end.position.seq;
    let number = this.packOf(last);
    let lines = [...this.tail];
    // Past the horizon, the last pack has a line for every seq up to `last`. Any that are missing were lost, and to
    // mark them as erased would bring older versions of their documents back.
    while (last > this.end.horizon && lines.length <= last % packDocs) lines.push(LOST);
    let next = 0;
    for (let written = lines.length; ; written = 0) {
      for (; next < entries.length && this.packOf(entries[next][0]) === number; next++) {
        const [seq, text] = entries[next];
        const line = seal(`${seq}`, text);
        while (lines.length < seq % packDocs) lines.push(ERASED);
        lines.push(line.length > LONG_LINE ? APART : line);
        if (line.length > LONG_LINE) into.push({ type: 'put', key: longKeyOf(seq), value: line });
      }
      const length = Math.min(packDocs, position.seq + 1 - number * packDocs);
      while (lines.length > 0 && lines.length < length) lines.push(ERASED);
      if (lines.length > written) into.push({ type: 'put', key: keyOf(number), value: lines.join('\n') });
      if (lines.length > 0 && written === 0) packs++;
      if (next === entries.length) break;
      [number, lines] = [this.packOf(entries[next][0]), []];
      if (number % 16 === 0) yield;
    }
    const tail = number === this.packOf(position.seq) ? lines : [];
    return { tail, end: { position, packs, horizon: this.end.horizon, floor: this.end.floor } };
  }
}

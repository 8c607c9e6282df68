/**
 * The latest changes to an index. To put one document into the packs rewrites a block and a page for each of its words,
 * so a small change only adds a row to the journal. A search reads both, and many rows are merged at once.
 */
import { countLeading } from '../../base/index.js';
import { BlockWriter, normOf } from './block.js';
import { type Change, type Changes, isAddition } from './change.js';
import { DigitReader } from './digits.js';
import { EVERY_DOCUMENT, FIELDS, type Statistics } from './layout.js';
import { type Text, WordTable } from './word-table.js';

/** One column of one row. The statistics are the sums over all of the column's parts so far. */
interface Part extends Text, Statistics {
  readonly row: Change;
  readonly norm: number;
  readonly previous: Part | undefined;
}

/** What the journal does to one term. */
export interface TermChange {
  /** To be added to the number of documents that have it. */
  readonly documents: number;
  /** All the postings that it has gained, or '' for none. */
  readonly block: string;
}

/** About how many bytes each of these takes, besides its text. */
const BYTES = { row: 250, part: 80, word: 30, key: 40 };
/** The change to a term with this many words in the journal is kept, and not worked out again for each search. */
const MANY_WORDS = 32;
/** Up to this many new keys are inserted one by one, which is quicker than sorting all the keys again. */
const FEW_KEYS = 128;

const placeOf = (key: string, keys: readonly string[]): number => countLeading(keys, (other) => other < key);

/** The rows of a journal, arranged for search. It only grows, so all the snapshots between two merges share one. */
export class Journal {
  bytes = 0;
  readonly rows: Change[] = [];
  /** In seq order. */
  readonly additions: Change[] = [];
  readonly removals = new Map<number, Change>();
  private readonly words = new WordTable<Part>();
  private readonly lastParts = new Map<string, Part>();
  /** By key: the change that the first `parts` make. */
  private readonly commonTerms = new Map<string, TermChange & { readonly parts: number }>();

  /** `sorted` and `latest` are brought up to date only when read. Each counts the parts or additions that it has seen. */
  private readonly sorted = { keys: [] as string[], parts: 0 };
  private readonly latest = { seqs: new Map<string, number>(), additions: 0 };

  /** Appends the rows of `changes` that are not here yet. After a `PageFault`, the next call carries on. */
  follow(changes: Changes): void {
    while (this.rows.length < changes.size) this.append(changes.at(this.rows.length));
  }

  append(row: Change): void {
    const { record, positions, stored } = row.value;
    const terms = new DigitReader(record);
    const places = positions === undefined ? undefined : new DigitReader(positions);
    for (let columns = terms.number(); columns > 0; columns--) {
      const part = this.addPart(row, terms.string(), terms.number());
      const count = terms.number();
      this.words.add(part, count, terms, places);
      this.bytes += BYTES.part + BYTES.word * count;
    }
    this.words.add(this.addPart(row, EVERY_DOCUMENT, 0), 0, terms, places);
    this.rows.push(row);
    if (places) this.additions.push(row);
    else this.removals.set(row.seq, row);
    this.bytes += BYTES.row + BYTES.part + row.id.length + record.length + (stored?.length ?? 0);
  }

  /** Whether a document of this id was added, and is still there. */
  has(id: string): boolean {
    const { latest, additions } = this;
    for (const row of additions.slice(latest.additions)) latest.seqs.set(row.id, row.seq);
    latest.additions = additions.length;
    const seq = latest.seqs.get(id);
    return seq !== undefined && !this.removals.has(seq);
  }

  /** The first addition from `seq` on. */
  additionFrom(seq: number): Change | undefined {
    const { additions } = this;
    if (additions.length === 0 || seq <= additions[0].seq) return additions.at(0);
    return additions[countLeading(additions, (row) => row.seq < seq)];
  }

  /** What the first `size` rows add to a column's statistics, if any has the column. */
  statistics(column: string, size: number): Statistics | undefined {
    let part = this.lastParts.get(column);
    while (part && part.row.nth >= size) part = part.previous;
    return part;
  }

  /** What the first `size` rows do to a term, if any has it. */
  term(key: string, size: number): TermChange | undefined {
    const { texts } = this.words;
    const parts = size === this.rows.length ? texts.length : countLeading(texts, ({ row }) => row.nth < size);
    const kept = this.commonTerms.get(key);
    const earlier = kept && kept.parts <= parts ? kept : undefined;
    const words = this.words.find(key, earlier?.parts ?? 0, parts);
    if (words.length === 0) return earlier;
    const change = this.withWords(earlier, words);
    if (kept ? earlier : words.length >= MANY_WORDS) this.commonTerms.set(key, { ...change, parts });
    return change;
  }

  /** The first key from `key` on. Keys are those of `layout.ts`. */
  keyFrom(key: string): string | undefined {
    if (this.sorted.parts < this.words.texts.length) this.sortKeys();
    const { keys } = this.sorted;
    return keys[placeOf(key, keys)];
  }

  private sortKeys(): void {
    const { keys, parts } = this.sorted;
    const { texts } = this.words;
    const met = this.words.keysFrom(parts);
    for (const { column } of texts.slice(parts)) met.add(FIELDS + column);
    const added = [...met].filter((key) => keys[placeOf(key, keys)] !== key);
    for (const key of added) {
      if (added.length > FEW_KEYS) keys.push(key);
      else keys.splice(placeOf(key, keys), 0, key);
      this.bytes += BYTES.key + key.length;
    }
    if (added.length > FEW_KEYS) keys.sort();
    this.sorted.parts = texts.length;
  }

  private addPart(row: Change, column: string, words: number): Part {
    const previous = this.lastParts.get(column);
    const sign = isAddition(row) ? 1 : -1;
    const documents = (previous?.documents ?? 0) + sign;
    const length = (previous?.length ?? 0) + sign * words;
    const part = { row, column, record: row.value.record, norm: normOf(words), documents, length, previous };
    this.lastParts.set(column, part);
    return part;
  }

  /** `words` all have one key. A row counts once, however often it has the term. */
  private withWords(earlier: TermChange | undefined, words: readonly number[]): TermChange {
    const table = this.words;
    const block = earlier?.block ? BlockWriter.after(earlier.block) : new BlockWriter();
    let documents = earlier?.documents ?? 0;
    for (let next = 0; next < words.length; ) {
      const part = table.textOf(words[next]);
      const positions: number[] = [];
      while (next < words.length && table.textOf(words[next]) === part) positions.push(table.positionOf(words[next++]));
      if (isAddition(part.row)) block.add(part.row.seq, part.norm, positions);
      documents += isAddition(part.row) ? 1 : -1;
    }
    return { documents, block: block.count > 0 ? block.toString() : '' };
  }
}

/** A journal as one snapshot sees it. Removed documents keep their postings, and only the statistics leave them out. */
export class Recent {
  readonly size: number;

  /** May throw a `PageFault`. */
  constructor(
    private readonly journal: Journal,
    changes: Changes,
  ) {
    journal.follow(changes);
    this.size = changes.size;
  }

  isRemoved(seq: number): boolean {
    return (this.journal.removals.get(seq)?.nth ?? Infinity) < this.size;
  }

  additionFrom(seq: number): Change | undefined {
    const row = this.journal.additionFrom(seq);
    return row && row.nth < this.size ? row : undefined;
  }

  /** Gives `undefined` for a document that is in the packs. */
  addition(seq: number): Change | undefined {
    return this.size > 0 && seq >= this.journal.additions[0]?.seq ? this.additionFrom(seq) : undefined;
  }

  statistics(column: string): Statistics | undefined {
    return this.journal.statistics(column, this.size);
  }

  term(key: string): TermChange | undefined {
    return this.size > 0 ? this.journal.term(key, this.size) : undefined;
  }

  /** The first key from `key` on that has changed, perhaps only after this snapshot. */
  keyFrom(key: string): string | undefined {
    return this.size > 0 ? this.journal.keyFrom(key) : undefined;
  }
}

/**
 * The latest changes to an index. To put one document into the packs rewrites a block and a page for each of its words,
 * so a small change only adds a row to a second tree, the journal. A search reads both, and many rows are merged at once.
 *
 *     nth    its place in the journal
 *     seq    a document's, which for an addition is above every seq in the packs
 *     id     that document's, which tells a deletion from a new version. With no store, a removal may lack it.
 *     value  { added: [column, terms, positions][], stored }, with each word in order, and the stored values as JSON
 *            { removed: [column, length, distinct terms][] }
 */
import { countLeading } from '../../base/index.js';
import type { IndexRow, Order, Rows } from '../../btree/index.js';
import { Block, BlockWriter, normOf } from './block.js';
import { DigitReader } from './digits.js';
import { EVERY_DOCUMENT, FIELDS, type Recorded, type Statistics } from './layout.js';
import { TermNumbers } from './term-numbers.js';
import type { Words } from './words.js';

export interface Addition {
  readonly added: readonly (readonly [column: string, terms: readonly string[], positions: readonly number[]])[];
  readonly stored?: string;
}

export interface Removal {
  readonly removed: readonly Recorded[];
}

export type Change = IndexRow<Addition | Removal>;

export const IN_TURN: Order = { compare: (a, b) => a.nth - b.nth };

export function additionOf(columns: readonly Words[], stored: string | undefined): Addition {
  const added: Addition['added'][number][] = [];
  for (const words of columns) {
    const terms: string[] = [];
    const positions: number[] = [];
    words.read((term, position) => {
      terms.push(term);
      positions.push(position);
    });
    if (terms.length > 0) added.push([words.column, terms, positions]);
  }
  return stored === undefined ? { added } : { added, stored };
}

export const wordsIn = ({ added }: Addition): Words[] =>
  added.map(([column, terms, positions]) => ({
    column,
    read(emit) {
      for (let i = 0; i < terms.length; i++) emit(terms[i], positions[i]);
    },
  }));

export const recordOf = ({ added }: Addition): Recorded[] =>
  added.map(([column, terms]) => [column, terms.length, [...new Set(terms)]]);

/** What one row does to the entries of one key. The statistics are the sums of all the steps so far. */
interface Step extends Statistics {
  readonly row: Change;
  readonly previous: Step | undefined;
  /** These two are set if the row adds a term. */
  norm: number;
  positions: number[] | undefined;
}

/** About how many bytes each of these takes. */
const BYTES = { row: 300, word: 140 };

/** The rows of a journal, arranged for search. It only grows, so all the snapshots between two merges share one. */
export class Journal {
  size = 0;
  bytes = 0;
  /** In seq order. */
  readonly additions: IndexRow<Addition>[] = [];
  readonly removals = new Map<number, IndexRow<Removal>>();
  /** Keys are those of `layout.ts`. */
  private readonly keys = new TermNumbers();
  private readonly lastSteps: Step[] = [];
  /** It catches up only when keys are read in order. */
  private readonly sortedKeys: string[] = [];
  private readonly latestSeqs = new Map<string, number>();

  /** Takes in the rows that it lacks. It may throw a `PageFault`, and then goes on from where it was. */
  follow(rows: Rows<Change>): void {
    while (this.size < rows.size) this.append(rows.at(this.size));
  }

  append(row: Change): void {
    if ('added' in row.value) this.add(row as IndexRow<Addition>);
    else this.remove(row as IndexRow<Removal>);
    this.bytes += BYTES.row + row.id.length;
    this.size++;
  }

  /** Whether a document of this id was added, and is still there. */
  has(id: string): boolean {
    const seq = this.latestSeqs.get(id);
    return seq !== undefined && !this.removals.has(seq);
  }

  /** The first addition from `seq` on. */
  additionFrom(seq: number): IndexRow<Addition> | undefined {
    return this.additions[countLeading(this.additions, (row) => row.seq < seq)];
  }

  /** The last step of a key within the first `size` rows. */
  stepOf(key: string, size: number): Step | undefined {
    const number = this.keys.find(key);
    let step = number < 0 ? undefined : this.lastSteps[number];
    while (step && step.row.nth >= size) step = step.previous;
    return step;
  }

  /** The first key from `key` on. */
  keyFrom(key: string): string | undefined {
    const { sortedKeys } = this;
    const placeOf = (wanted: string): number => countLeading(sortedKeys, (other) => other < wanted);
    for (const added of this.keys.terms.slice(sortedKeys.length).sort()) sortedKeys.splice(placeOf(added), 0, added);
    return sortedKeys[placeOf(key)];
  }

  private add(row: IndexRow<Addition>): void {
    for (const [column, terms, positions] of row.value.added) {
      const norm = normOf(terms.length);
      for (let i = 0; i < terms.length; i++) {
        const step = this.step(row, column + terms[i], 1, 0);
        step.norm = norm;
        if (step.positions) step.positions.push(positions[i]);
        else step.positions = [positions[i]];
      }
      this.step(row, FIELDS + column, 1, terms.length);
    }
    this.step(row, FIELDS + EVERY_DOCUMENT, 1, 0);
    this.additions.push(row);
    this.latestSeqs.set(row.id, row.seq);
    this.bytes += row.value.stored?.length ?? 0;
  }

  private remove(row: IndexRow<Removal>): void {
    for (const [column, length, terms] of row.value.removed) {
      for (const term of terms) this.step(row, column + term, -1, 0);
      this.step(row, FIELDS + column, -1, -length);
    }
    this.step(row, FIELDS + EVERY_DOCUMENT, -1, 0);
    this.removals.set(row.seq, row);
  }

  /** A row takes one step for a key, however often it has the term. */
  private step(row: Change, key: string, documents: number, length: number): Step {
    const number = this.keys.numberOf(key);
    const previous = number < this.lastSteps.length ? this.lastSteps[number] : undefined;
    this.bytes += BYTES.word + key.length;
    if (previous?.row === row) return previous;
    documents += previous?.documents ?? 0;
    length += previous?.length ?? 0;
    this.lastSteps[number] = { row, previous, documents, length, norm: 0, positions: undefined };
    return this.lastSteps[number];
  }
}

/** A journal as one snapshot sees it. Removed documents keep their postings, and only the statistics leave them out. */
export class Recent {
  readonly size: number;

  /** It may throw a `PageFault`. */
  constructor(
    private readonly journal: Journal,
    rows: Rows<Change>,
  ) {
    journal.follow(rows);
    this.size = rows.size;
  }

  isRemoved(seq: number): boolean {
    return (this.journal.removals.get(seq)?.nth ?? Infinity) < this.size;
  }

  additionFrom(seq: number): IndexRow<Addition> | undefined {
    const row = this.journal.additionFrom(seq);
    return row && row.nth < this.size ? row : undefined;
  }

  /** There is none for a document that is in the packs. */
  addition(seq: number): IndexRow<Addition> | undefined {
    return this.size > 0 && seq >= this.journal.additions[0]?.seq ? this.additionFrom(seq) : undefined;
  }

  /** What to add to the numbers that the packs have under a key. */
  change(key: string): Step | undefined {
    return this.size > 0 ? this.journal.stepOf(key, this.size) : undefined;
  }

  /** The first key from `key` on that has changed. */
  keyFrom(key: string): string | undefined {
    let found = this.size > 0 ? this.journal.keyFrom(key) : undefined;
    while (found !== undefined && !this.change(found)) found = this.journal.keyFrom(`${found}\0`);
    return found;
  }

  /** All the postings that a term has gained. */
  block(key: string): Block | undefined {
    const steps: Step[] = [];
    for (let step = this.change(key); step; step = step.previous) steps.push(step);
    const writer = new BlockWriter();
    for (const { row, norm, positions } of steps.reverse()) if (positions) writer.add(row.seq, norm, positions);
    return writer.count > 0 ? new Block(new DigitReader(writer.toString())) : undefined;
  }
}

/** Filters positions by their vectors. The one matcher judges each distinct value, and plain loops do the rest. */
import { type Clause, type Leaf, membersOf, wantsMissing } from '../clause.js';
import { effort } from '../effort.js';
import type { ValueTest } from '../equality.js';
import type { Field } from '../field.js';
import { leafTest } from '../match.js';
import type { Rules } from '../selector.js';
import { bitCount, listPositions, lowestBit, type Mask, subtract } from './mask.js';
import { FEW_VALUES, MISSING, NUMBER, type Vector } from './vector.js';

export interface Selection {
  /**
   * Takes the positions that fail out of `mask`. It gives false if it stopped for a look at the clock, and must then be
   * called again. It remembers its verdicts, so the slow part is not repeated.
   */
  narrow(vectors: readonly Vector[], mask: Mask): boolean;
}

/** `fields` are those of the vectors that it will be given. */
export function selectionOf(clause: Clause, fields: readonly Field[], rules: Rules): Selection {
  if (clause.kind === 'leaf') return new LeafSelection(clause, fields, rules);
  const clauses = clause.kind === 'not' ? clause.of : membersOf(clause.kind, clause);
  const members = [...clauses].sort((a, b) => costOf(a) - costOf(b)).map((it) => selectionOf(it, fields, rules));
  return clause.kind === 'and' ? new AllOf(members) : new AnyOf(members, clause.kind === 'not');
}

const COMPARISONS = ['$eq', '$ne', '$lt', '$lte', '$gt', '$gte'];

/** Cheap tests that are likely to leave few positions go first. */
function costOf(clause: Clause): number {
  if (clause.kind !== 'leaf') return 3;
  const { op, operand } = clause.test;
  if (op === '$eq') return 0;
  if (!COMPARISONS.includes(op)) return op === '$regex' ? 4 : 2;
  return typeof operand === 'number' ? 1 : 2;
}

class AllOf implements Selection {
  constructor(private readonly members: readonly Selection[]) {}

  narrow(vectors: readonly Vector[], mask: Mask): boolean {
    for (const member of this.members) if (!member.narrow(vectors, mask)) return false;
    return true;
  }
}

class AnyOf implements Selection {
  constructor(
    private readonly members: readonly Selection[],
    private readonly isNegated: boolean,
  ) {}

  narrow(vectors: readonly Vector[], mask: Mask): boolean {
    const failing = mask.slice();
    for (const member of this.members) {
      const passing = failing.slice();
      if (!member.narrow(vectors, passing)) return false;
      subtract(failing, passing);
    }
    if (this.isNegated) mask.set(failing);
    else subtract(mask, failing);
    return true;
  }
}

/** Besides 0 and 1, the verdict on a code that has none yet. */
const UNKNOWN = 2;

export class LeafSelection implements Selection {
  private readonly column: number;
  private readonly passes: ValueTest;
  private readonly keepsMissing: boolean;
  /** Whether one value may take long to judge. */
  private readonly isCostly: boolean;
  /** For a comparison: its operand, and as bits the verdicts on numbers below, at and above that. */
  private readonly pivot: number | undefined;
  private readonly byPivot: number = 0;
  /** The values that were met last, the verdict on each, and the codes that pass once all have one. */
  private values: Vector['values'] | undefined;
  private verdicts = new Uint8Array(0);
  private passing: number[] | undefined;

  constructor(
    leaf: Leaf,
    fields: readonly Field[],
    rules: Rules,
    /** Whether a position with no value passes, whatever the leaf says. */
    private readonly keepsAbsent = false,
  ) {
    const { op, operand } = leaf.test;
    this.column = fields.findIndex(({ name }) => name === leaf.field.name);
    this.keepsMissing = wantsMissing(leaf);
    this.passes = this.keepsMissing ? () => false : leafTest(leaf, rules);
    this.isCostly = op === '$regex' || op === '$all' || op.endsWith('Match');
    if (op === '$in' || op === '$nin' || op === '$mod') return;
    // No other operator can tell two numbers apart that lie on the same side of its operand.
    this.pivot = typeof operand === 'number' ? operand : 0;
    const samples = [-Number.MAX_VALUE, this.pivot, Number.MAX_VALUE];
    this.byPivot = samples.reduce((bits, sample, i) => bits | (Number(this.passes(sample)) << i), 0);
  }

  narrow(vectors: readonly Vector[], mask: Mask): boolean {
    const vector = vectors[this.column];
    if (vector.values !== this.values) this.meet(vector);
    const { verdicts, passing } = this;
    if (!passing && !this.decideAll(vector, mask)) return false;
    if (vector.bitmaps) keepByBitmap(mask, vector.bitmaps, vector.filled.length, passing ?? this.passingCodes(vector));
    else if (vector.numbers.length === 0) keepByCode(mask, vector.codes, verdicts);
    else if (this.pivot !== undefined) keepByPivot(mask, vector, verdicts, this.pivot, this.byPivot);
    else keepByTest(mask, vector, verdicts, this.passes);
    return true;
  }

  private meet(vector: Vector): void {
    const { length } = vector.values;
    this.values = vector.values;
    if (this.verdicts.length < length) this.verdicts = new Uint8Array(2 * length);
    this.verdicts.fill(UNKNOWN, 0, length);
    if (this.keepsMissing) this.verdicts[MISSING] = 1;
    this.passing = undefined;
    if (length > FEW_VALUES || this.isCostly) return;
    for (let code = 0; code < length; code++) this.decide(vector, code);
    this.passing = this.passingCodes(vector);
  }

  private passingCodes({ values }: Vector): number[] {
    const codes: number[] = [];
    for (let code = 0; code < values.length; code++) if (this.verdicts[code] === 1) codes.push(code);
    return codes;
  }

  /** Judges the values at the positions in `mask`, or gives false once it is time to look at the clock. */
  private decideAll(vector: Vector, mask: Mask): boolean {
    for (let word = 0; word < mask.length; word++) {
      for (let bits = mask[word]; bits !== 0; bits &= bits - 1) {
        if (this.decide(vector, vector.codes[32 * word + lowestBit(bits)]) && effort.isDue()) return false;
      }
    }
    return true;
  }

  /** Returns whether the code had no verdict before. */
  private decide({ values }: Vector, code: number): boolean {
    if (this.verdicts[code] !== UNKNOWN) return false;
    const value = values[code];
    this.verdicts[code] = Number(value === undefined ? this.keepsAbsent : this.passes(value));
    return true;
  }
}

function keepByBitmap(mask: Mask, bitmaps: Int32Array, stride: number, passing: readonly number[]): void {
  const words = Math.min(mask.length, stride);
  // This case exists only for speed.
  if (passing.length === 1) {
    for (let word = 0, start = passing[0] * stride; word < words; word++) mask[word] &= bitmaps[start + word];
    return;
  }
  for (let word = 0; word < words; word++) {
    let kept = 0;
    for (let i = 0; i < passing.length; i++) kept |= bitmaps[passing[i] * stride + word];
    mask[word] &= kept;
  }
}

// These loops shift each verdict into place rather than branch on it, since the processor could not predict the branch.

function keepByCode(mask: Mask, codes: Uint16Array, verdicts: Uint8Array): void {
  for (let word = 0; word < mask.length; word++) {
    let kept = 0;
    for (let bits = mask[word]; bits !== 0; bits &= bits - 1) {
      const bit = lowestBit(bits);
      kept |= verdicts[codes[32 * word + bit]] << bit;
    }
    mask[word] = kept;
  }
}

function keepByPivot(mask: Mask, vector: Vector, verdicts: Uint8Array, pivot: number, byPivot: number): void {
  const { codes, numbers, numeric } = vector;
  for (let word = 0; word < mask.length; word++) {
    if (mask[word] === 0) continue;
    let kept = passingNumbers(numbers, 32 * word, mask[word] & numeric[word], pivot, byPivot);
    for (let bits = mask[word] & ~numeric[word]; bits !== 0; bits &= bits - 1) {
      const bit = lowestBit(bits);
      kept |= verdicts[codes[32 * word + bit]] << bit;
    }
    mask[word] = kept;
  }
}

/** Those of `bits` whose numbers pass, among the 32 from `start`. All but the last loop exist only for speed. */
function passingNumbers(numbers: Float64Array, start: number, bits: number, pivot: number, byPivot: number): number {
  if (byPivot === 0 || byPivot === 0b111) return byPivot && bits;
  let kept = 0;
  if (bitCount(bits) > 16) {
    let above = 0;
    let below = 0;
    for (let bit = 0; bit < 32; bit++) {
      above |= +(numbers[start + bit] > pivot) << bit;
      below |= +(numbers[start + bit] < pivot) << bit;
    }
    return bits & ((byPivot & 1 ? below : 0) | (byPivot & 2 ? ~(above | below) : 0) | (byPivot & 4 ? above : 0));
  }
  for (let left = bits; left !== 0; left &= left - 1) {
    const bit = lowestBit(left);
    const value = numbers[start + bit];
    kept |= ((byPivot >> (+(value >= pivot) + +(value > pivot))) & 1) << bit;
  }
  return kept;
}

function keepByTest(mask: Mask, { codes, numbers }: Vector, verdicts: Uint8Array, passes: ValueTest): void {
  for (const position of listPositions(mask, [])) {
    const code = codes[position];
    if (!(code === NUMBER ? passes(numbers[position]) : verdicts[code])) mask[position >> 5] &= ~(1 << position);
  }
}

/**
 * A sum with no rounding until it is read, so its value does not depend on the order or the grouping of its terms,
 * and a term can be taken out again. The method is Shewchuk's: what each addition rounds off is a double too.
 */

/** A sum as JSON: one double or a few, whose exact total it is. Only terms near overflow or past it need the object. */
export type SavedSum =
  | number
  | readonly number[]
  | { readonly ordinary: readonly number[]; readonly huge: readonly number[]; readonly counts: readonly number[] };

/** Smaller terms cannot overflow, however many there are. */
const HUGE = 2 ** 900;
const SCALE = 2 ** 200;
const NOT_FINITE = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, Number.NaN];

export class ExactSum {
  /** These two exist only for speed: they hold all of most sums, and `rest` takes what they round off. */
  high = 0;
  low = 0;
  private rest: number[] | undefined = undefined;
  /** The huge terms, divided by `SCALE`, and how many terms were each of `NOT_FINITE`. */
  private extreme: { readonly huge: number[]; readonly counts: number[] } | undefined = undefined;

  static read(saved: SavedSum): number {
    if (typeof saved === 'number') return saved;
    const sum = new ExactSum();
    sum.merge(saved);
    return sum.value;
  }

  /** With a `sign` of -1, it takes out a term that was added. */
  add(term: number, sign: 1 | -1 = 1): void {
    if (Math.abs(term) < HUGE) this.accumulate(sign * term);
    else this.addExtreme(term, sign);
  }

  merge(saved: SavedSum): void {
    if (typeof saved === 'number') this.accumulate(saved);
    else if (Array.isArray(saved)) for (let i = 0; i < saved.length; i++) this.accumulate(saved[i]);
    else if ('huge' in saved) {
      this.merge(saved.ordinary);
      const { huge, counts } = this.extremes();
      for (const part of saved.huge) grow(huge, part);
      for (let i = 0; i < counts.length; i++) counts[i] += saved.counts[i];
    }
  }

  save(): SavedSum {
    const { extreme } = this;
    if (extreme) return { ordinary: this.expansion(), huge: [...extreme.huge], counts: [...extreme.counts] };
    if (this.rest) return this.expansion();
    return this.low === 0 ? this.high : [this.high, this.low];
  }

  /** Whether `high` and `low` are the whole sum. */
  get isPair(): boolean {
    return !this.rest && !this.extreme;
  }

  /** The double nearest to the sum. */
  get value(): number {
    const ordinary = this.rest ? rounded(this.expansion()) : this.high + this.low;
    if (!this.extreme) return ordinary;
    const { huge, counts } = this.extreme;
    const present = NOT_FINITE.filter((_, i) => counts[i] > 0);
    return present.length > 0 ? present.reduce((a, b) => a + b) : rounded(huge) * SCALE + ordinary;
  }

  private accumulate(term: number): void {
    const high = this.high + term;
    const lost = roundedOff(this.high, term, high);
    const low = this.low + lost;
    const left = roundedOff(this.low, lost, low);
    this.high = high;
    this.low = low;
    if (left === 0) return;
    this.rest ??= [];
    grow(this.rest, left);
  }

  private addExtreme(term: number, sign: 1 | -1): void {
    const { huge, counts } = this.extremes();
    if (Number.isFinite(term)) grow(huge, (sign * term) / SCALE);
    else counts[NOT_FINITE.findIndex((it) => Object.is(it, term))] += sign;
  }

  private extremes(): NonNullable<ExactSum['extreme']> {
    this.extreme ??= { huge: [], counts: [0, 0, 0] };
    return this.extreme;
  }

  private expansion(): number[] {
    const parts = [...(this.rest ?? [])];
    grow(parts, this.low);
    grow(parts, this.high);
    return parts;
  }
}

/** What `sum`, which is `a + b`, lacks of the exact sum. */
function roundedOff(a: number, b: number, sum: number): number {
  const taken = sum - a;
  return a - (sum - taken) + (b - taken);
}

/** Adds to an expansion: doubles of rising size, none zero, whose bits do not overlap. */
function grow(parts: number[], term: number): void {
  let kept = 0;
  for (let i = 0; i < parts.length; i++) {
    const sum = term + parts[i];
    const lost = roundedOff(term, parts[i], sum);
    if (lost !== 0) parts[kept++] = lost;
    term = sum;
  }
  if (term !== 0) parts[kept++] = term;
  parts.length = kept;
}

function rounded(parts: readonly number[]): number {
  let total = 0;
  for (let i = parts.length - 1; i >= 0; i--) {
    const sum = total + parts[i];
    const lost = roundedOff(total, parts[i], sum);
    total = sum;
    if (lost === 0) continue;
    // If that was a tie, the smaller parts break it.
    const beyond = total + 2 * lost;
    return i > 0 && Math.sign(lost) === Math.sign(parts[i - 1]) && beyond - total === 2 * lost ? beyond : total;
  }
  return total;
}

import { clock } from '../../base/index.js';
import { copyOf } from './digits.js';

/** Hashes are seeded by chance, or someone could write a text whose words all collide. */
export const newSeed = (): number => (clock.random() * 2 ** 30) | 0;

function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** Hashing `b` with the hash of `a` as the seed gives the hash of `a + b`. */
export function hashOf(seed: number, text: string, from = 0, to: number = text.length): number {
  let hash = seed;
  for (let i = from; i < to; i++) hash = mix(hash, text.charCodeAt(i));
  return hash;
}

/** A slot is three integers: two that stand for a term, and 1 + the term's number, or else 0. */
const SLOT = 3;
/** Up to this many ASCII characters fit in a slot's two integers, at seven bits each. */
const SHORT = 8;
/** The second integer for any other term, whose first integer is its hash. */
const HASHED = -1;

/**
 * Numbers terms in the order that they come. A `Map` is far slower at this, as each word is a string new to it. Most
 * terms are held in their slots, since fetching a string to compare it with is what a look-up would wait for.
 */
export class TermNumbers {
  readonly terms: string[] = [];
  private slots = new Int32Array(SLOT * 16);
  /** One less than the number of slots, of which at most half are in use. */
  private mask = 15;
  private readonly seed = newSeed();

  /** A new term takes the next number. */
  numberOf(term: string): number {
    const { slots, terms, mask } = this;
    let first = 0;
    let second = term.length > SHORT ? HASHED : 0;
    for (let i = 0; i < term.length && second !== HASHED; i++) {
      const code = term.charCodeAt(i);
      if (code === 0 || code > 127) second = HASHED;
      else if (i < SHORT / 2) first = (first << 7) | code;
      else second = (second << 7) | code;
    }
    if (second === HASHED) first = hashOf(this.seed, term);
    for (let slot = this.homeOf(first, second); ; slot = (slot + 1) & mask) {
      const at = SLOT * slot;
      const number = slots[at + 2] - 1;
      if (number < 0) return this.add(term, at, first, second);
      if (slots[at] === first && slots[at + 1] === second && (second !== HASHED || terms[number] === term))
        return number;
    }
  }

  private homeOf(first: number, second: number): number {
    return mix(mix(this.seed, first), second) & this.mask;
  }

  private add(term: string, at: number, first: number, second: number): number {
    const count = this.terms.push(copyOf(term));
    this.put(at, first, second, count);
    if (2 * count > this.mask) this.grow();
    return count - 1;
  }

  private put(at: number, first: number, second: number, count: number): void {
    this.slots[at] = first;
    this.slots[at + 1] = second;
    this.slots[at + 2] = count;
  }

  private grow(): void {
    const old = this.slots;
    this.slots = new Int32Array(2 * old.length);
    this.mask = 2 * this.mask + 1;
    for (let from = 0; from < old.length; from += SLOT) {
      if (old[from + 2] === 0) continue;
      let slot = this.homeOf(old[from], old[from + 1]);
      while (this.slots[SLOT * slot + 2] !== 0) slot = (slot + 1) & this.mask;
      this.put(SLOT * slot, old[from], old[from + 1], old[from + 2]);
    }
  }
}

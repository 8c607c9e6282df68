import { clock } from '../../base/index.js';
import { copyOf } from './digits.js';

/** Hashes are seeded by chance, or someone could write a text whose words all collide. */
export const newSeed = (): number => (clock.random() * 2 ** 30) | 0;

/** Hashing `b` with the hash of `a` as the seed gives the hash of `a + b`. */
export function hashOf(seed: number, text: string, from = 0, to: number = text.length): number {
  let hash = seed;
  for (let i = from; i < to; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash;
}

/** Numbers terms in the order that they come. A `Map` is far slower at this, as each word is a string new to it. */
export class TermNumbers {
  readonly terms: string[] = [];
  /** Each slot is a hash, and 1 + its term's number or else 0. At most half are in use. */
  private slots = new Int32Array(2 * 16);
  private readonly seed = newSeed();

  /** A new term takes the next number. */
  numberOf(term: string): number {
    const { slots, terms } = this;
    const hash = hashOf(this.seed, term);
    const at = this.slotOf(term, hash);
    if (slots[at + 1] !== 0) return slots[at + 1] - 1;
    slots[at] = hash;
    slots[at + 1] = terms.push(copyOf(term));
    if (4 * terms.length > slots.length) this.grow();
    return terms.length - 1;
  }

  /** The slot that has the term, or the free one that would. */
  private slotOf(term: string, hash: number): number {
    const { slots, terms } = this;
    const mask = slots.length - 2;
    let at = hash & mask;
    while (slots[at + 1] !== 0 && (slots[at] !== hash || terms[slots[at + 1] - 1] !== term)) at = (at + 2) & mask;
    return at;
  }

  private grow(): void {
    const old = this.slots;
    const slots = new Int32Array(2 * old.length);
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let at = old[from] & mask;
      while (slots[at + 1] !== 0) at = (at + 2) & mask;
      slots[at] = old[from];
      slots[at + 1] = old[from + 1];
    }
    this.slots = slots;
  }
}

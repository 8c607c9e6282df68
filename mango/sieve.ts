/**
 * This file exists only for speed. It puts a batch of documents through one simple condition at a time, since short
 * loops let the processor fetch many documents from memory at once. The matcher's own tests judge the values.
 * Its reads also find inherited properties, so the matcher must still test whatever gets through.
 */
import type { Json, JsonObject } from '../base/index.js';
import { type Clause, type Leaf, membersOf } from './clause.js';
import { differsAt, isPlainText, type ValueTest } from './equality.js';
import { isPosition } from './field.js';
import { leafTest } from './match.js';
import type { Rules } from './selector.js';

/** This many documents stay in the processor's cache from one condition to the next. */
export const BATCH = 256;

/** The operators that are always quick, those likeliest to leave few documents first. */
const SIMPLE = [['$eq'], ['$in'], ['$lt', '$lte', '$gt', '$gte'], ['$ne', '$nin']];

const turnOf = ({ test }: Leaf): number => SIMPLE.findIndex((ops) => ops.includes(test.op));

function isSimple(clause: Clause): clause is Leaf {
  if (clause.kind !== 'leaf' || turnOf(clause) < 0) return false;
  const { path } = clause.field;
  return path.length > 0 && !path.some(isPosition);
}

interface Condition {
  readonly path: readonly string[];
  readonly passes: ValueTest;
  /** The first unit of the plain string that the value must equal, or 0. It spares most calls of `passes`. */
  readonly initial: number;
}

const initialOf = ({ test: { op, operand } }: Leaf): number =>
  (op === '$eq' && typeof operand === 'string' && isPlainText(operand) && operand.charCodeAt(0)) || 0;

type Owner = JsonObject | undefined;

export class Sieve<T> {
  /** The first `size` are the positions of the documents that have passed so far. */
  private readonly positions: Uint32Array = new Uint32Array(BATCH);
  private size = 0;
  /** Beside each position, the object that a path has reached. */
  private readonly owners: unknown[] = [];
  private readonly conditions: Condition[];

  /** The dialect of `rules` must not give strings a `length`. */
  constructor(
    private readonly docs: readonly T[],
    clause: Clause,
    rules: Rules,
  ) {
    const leaves = membersOf('and', clause).filter(isSimple);
    leaves.sort((a, b) => turnOf(a) - turnOf(b));
    this.conditions = leaves.map((leaf) => ({
      path: leaf.field.path,
      passes: leafTest(leaf, rules),
      initial: initialOf(leaf),
    }));
  }

  /** The documents of one batch that may match. */
  sift(from: number, to: number): T[] {
    const { positions, conditions } = this;
    for (let i = from; i < to; i++) positions[i - from] = i;
    this.size = to - from;
    let isFirstWeak = false;
    for (let i = 0; i < conditions.length && this.size > 0; i++) {
      const { path } = conditions[i];
      for (let depth = 0; depth < path.length - 1; depth++) this.descend(path[depth], depth === 0);
      this.keep(path[path.length - 1], path.length === 1, conditions[i]);
      if (i === 0) isFirstWeak = this.size > 0.75 * (to - from);
    }
    // A condition that most documents pass, such as one on their type, gives its place to the next.
    if (isFirstWeak) conditions.push(...conditions.splice(0, 1));
    const kept: T[] = [];
    for (let i = 0; i < this.size; i++) kept.push(this.docs[positions[i]]);
    return kept;
  }

  private descend(key: string, isTop: boolean): void {
    const { docs, owners, positions, size } = this;
    for (let i = 0; i < size; i++) owners[i] = ((isTop ? docs[positions[i]] : owners[i]) as Owner)?.[key];
    // This loop is the first to touch the inner objects. It is separate so that their fetches from memory overlap.
    for (let i = 0; i < size; i++) if (typeof owners[i] !== 'object') owners[i] = undefined;
  }

  private keep(key: string, isTop: boolean, { passes, initial }: Condition): void {
    const { docs, owners, positions, size } = this;
    let kept = 0;
    for (let i = 0; i < size; i++) {
      const value = ((isTop ? docs[positions[i]] : owners[i]) as Owner)?.[key];
      if (initial > 0 && typeof value === 'string' && differsAt(value, 0, initial)) continue;
      if (value !== undefined && passes(value as Json)) positions[kept++] = positions[i];
    }
    this.size = kept;
  }
}

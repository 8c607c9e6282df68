/** Turns a pattern's tree into a graph of steps for the backtracker. */

import type { CharSet, CharSets } from './char-set.js';
import type { Assertion, Branches, Element, Quantifier } from './parse.js';
import { isOneCharacter, widthOf } from './pattern.js';
import { isAnchored, isAtomic } from './syntax.js';

export enum Op {
  /** The pattern, or the body of a lookaround or an atomic group, has matched. */
  Done,
  /** One character of `set`. */
  One,
  /** One or more characters of `set`, the most first. */
  Many,
  /** Tries `next`, then `other`. `a` is the register that holds where the enclosing loop's round began, or -1. */
  Fork,
  /** Goes to `other` if the loop's round, which began at register `a`, matched nothing. */
  EndRound,
  /** Sets register `a` to register `b`, or to the position if `b` is -1. */
  Save,
  Start,
  End,
  /** `\b` if `a` is 1, else `\B`. */
  Boundary,
  /** Goes on, from the same place, if `other` matches (`a` is 1) or if it does not (`a` is 0). */
  Look,
  /** Goes on from the end of the first match of `other`. */
  Atomic,
  /** Moves back `a` characters. */
  Back,
  /** The text between registers `a` and `a + 1`, in any case if `b` is 1. */
  Same,
}

/** Every step has every field, so that the matcher's loop sees one shape. */
export interface Step {
  readonly id: number;
  readonly op: Op;
  next: Step;
  other: Step;
  readonly a: number;
  readonly b: number;
  readonly set: CharSet;
}

export interface Program {
  /** By id. */
  readonly steps: readonly Step[];
  readonly first: Step;
  readonly registers: number;
  readonly isAnchored: boolean;
  readonly hasBackreference: boolean;
  /** The first few characters of every match, as a pattern that has no choices. It may be empty. */
  readonly opening: string;
  /** Whether a surrogate pair is one character. It is two to a JavaScript pattern without the `u` flag. */
  readonly isUnicode: boolean;
}

const MAX_OPENING = 8;

export function buildProgram(branches: Branches, sets: CharSets): Program {
  const steps: Step[] = [];
  const groups = new Map<unknown, number>();
  let registers = 0;

  function step(op: Op, next?: Step, { other = next, a = -1, b = -1, set }: Partial<Step> = {}): Step {
    const made = { id: steps.length, op, next, other, a, b, set } as Step;
    steps.push(made);
    return made;
  }

  /** The first of a group's three registers: its start, its end, and its start while it is still open. */
  function registerOf(name: unknown): number {
    if (!groups.has(name)) {
      groups.set(name, registers);
      registers += 3;
    }
    return groups.get(name) as number;
  }

  // Each of these gives the first step of its part, which leads on to `next`. See `Op.Fork` for `round`.
  function either(all: Branches, next: Step, round: number, isBehind = false): Step {
    return all
      .map(({ elements }) => {
        const first = elements.reduceRight((rest: Step, node) => build(node, rest, round), next);
        return isBehind ? step(Op.Back, first, { a: widthOf(elements)[0] }) : first;
      })
      .reduceRight((other, first) => step(Op.Fork, first, { other, a: round }));
  }

  function build(node: Element, next: Step, round: number): Step {
    switch (node.type) {
      case 'Quantifier':
        return repeat(node, next, round);
      case 'Assertion':
        return assertion(node, next);
      case 'Group':
        return either(node.alternatives, next, round);
      case 'CapturingGroup': {
        if (isAtomic(node)) return step(Op.Atomic, next, { other: either(node.alternatives, done, -1) });
        const a = registerOf(node.name);
        const close = step(Op.Save, step(Op.Save, next, { a: a + 1 }), { a, b: a + 2 });
        return step(Op.Save, either(node.alternatives, close, round), { a: a + 2 });
      }
      case 'Backreference':
        return step(Op.Same, next, { a: registerOf(node.ref), b: Number(node.isCaseless) });
      default:
        return step(Op.One, next, { set: sets.of(node.raw) });
    }
  }

  function assertion(node: Assertion, next: Step): Step {
    if (!('negate' in node)) return step(node.kind === 'start' ? Op.Start : Op.End, next);
    const a = Number(!node.negate);
    if (node.kind === 'word') return step(Op.Boundary, next, { a });
    return step(Op.Look, next, { a, other: either(node.alternatives, done, -1, node.kind === 'lookbehind') });
  }

  function repeat(node: Quantifier, next: Step, round: number): Step {
    const { element, max, greedy } = node;
    const optional = (body: Step): Step =>
      step(Op.Fork, greedy ? body : next, { other: greedy ? next : body, a: round });
    let { min } = node;
    let first = next;
    if (max < Infinity) for (let i = min; i < max; i++) first = optional(build(element, first, round));
    else {
      first =
        greedy && isOneCharacter(element)
          ? step(Op.Many, next, { set: sets.of(element.raw) })
          : loop(node, next, round);
      if (min-- === 0) first = optional(first);
    }
    for (let i = 0; i < min; i++) first = build(element, first, round);
    return first;
  }

  /** One or more rounds. As in PCRE, a round that matches nothing is the last. */
  function loop({ element, greedy }: Quantifier, next: Step, round: number): Step {
    const again = step(Op.Fork, next, { a: round });
    const a = widthOf([element])[0] === 0 ? registers++ : -1;
    const first =
      a < 0
        ? build(element, again, round)
        : step(Op.Save, build(element, step(Op.EndRound, again, { other: next, a }), a), { a });
    again[greedy ? 'next' : 'other'] = first;
    return first;
  }

  const done = step(Op.Done);
  const first = either(branches, done, -1);
  const hasBackreference = steps.some(({ op }) => op === Op.Same);
  return {
    steps,
    first,
    registers,
    isAnchored: isAnchored(branches),
    hasBackreference,
    opening: openingOf(first),
    isUnicode: true,
  };
}

function openingOf(first: Step): string {
  const sources: string[] = [];
  for (let { op, set, next } = first; sources.length < MAX_OPENING; { op, set, next } = next) {
    if (op === Op.One || op === Op.Many) sources.push(set.source);
    if (op !== Op.One && op !== Op.Save && op !== Op.Boundary) break;
  }
  return sources.join('');
}

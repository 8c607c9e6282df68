/** Bounds the work of a plain backtracking search, such as RegExp's, which nothing can interrupt. */

import type { CharSets } from './char-set.js';
import type { Branches, Element, Quantifier } from './parse.js';
import { isOneCharacter } from './pattern.js';
import { isAnchored, leadOf } from './syntax.js';

/** A part of a pattern matches at one place in at most `ways` ways, and finds them all in at most `work` steps. */
interface Cost {
  readonly ways: number;
  readonly work: number;
}

const sum = (a: Cost, b: Cost): Cost => ({ ways: a.ways + b.ways, work: a.work + b.work });

/** Leads are compared in pairs, which this bounds. */
const MAX_LEADS = 64;

/** The most steps that a search of any text of `length` characters can take. */
export function worstCase(pattern: Branches, length: number, sets: CharSets): number {
  function ofBranches(branches: Branches): Cost {
    if (branches.length === 1) return ofSequence(branches[0].elements);
    const byLead = new Map<string | undefined, Cost>();
    for (const { elements } of branches) {
      const lead = elements[0] && leadOf(elements[0])?.raw;
      byLead.set(lead, sum(ofSequence(elements), byLead.get(lead) ?? { ways: 0, work: 0 }));
    }
    const costs = [...byLead.values()];
    if (!areDisjoint([...byLead.keys()])) return costs.reduce(sum);
    // In `cat|cow|dog`, the next character lets only the branches of one lead past their first step.
    const work = branches.length + Math.max(...costs.map((cost) => cost.work));
    return { ways: Math.max(...costs.map((cost) => cost.ways)), work };
  }

  function areDisjoint(sources: readonly (string | undefined)[]): boolean {
    if (sources.length > MAX_LEADS || sources.includes(undefined)) return false;
    const all = sources.map((source) => sets.of(source as string));
    return all.every((set, i) => all.slice(0, i).every((earlier) => !set.mayOverlap(earlier)));
  }

  function ofSequence(elements: readonly Element[]): Cost {
    let ways = 1;
    let work = 0;
    for (const [i, node] of elements.entries()) {
      const cost = ofElement(node, elements[i + 1]);
      work += ways * cost.work;
      ways *= cost.ways;
    }
    return { ways, work: work || 1 };
  }

  function ofElement(node: Element, following?: Element): Cost {
    if (node.type === 'Quantifier') return ofRepeat(node, following);
    if (node.type === 'Backreference') return { ways: 1, work: 1 + length };
    if (!('alternatives' in node)) return { ways: 1, work: 1 };
    const cost = ofBranches(node.alternatives);
    if (node.type !== 'Assertion') return cost;
    // RegExp reads a lookbehind backwards, so its choices may come before all of its work.
    return { ways: 1, work: node.kind === 'lookbehind' ? cost.ways * cost.work : cost.ways + cost.work };
  }

  function ofRepeat({ element, min, max }: Quantifier, following?: Element): Cost {
    const rounds = Math.min(max, min + length);
    const { ways, work } = ofElement(element);
    if (ways > 1) {
      const tries = ways === Infinity ? ways : (ways ** (rounds + 1) - 1) / (ways - 1);
      return { ways: tries, work: tries * work };
    }
    // In `\w+@`, only the longest run can be followed by `@`. The others fail in one step.
    const isDecided = following && isOneCharacter(element) && areDisjoint([element.raw, leadOf(following)?.raw]);
    return { ways: isDecided ? 1 : rounds - min + 1, work: (rounds + 1) * (work + 1) };
  }

  const { ways, work } = ofBranches(pattern);
  return (isAnchored(pattern) ? 1 : length + 1) * (ways + work);
}

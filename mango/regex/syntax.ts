/** Plain facts about the tree of a translated pattern. */
import type { Branches, Element } from './parse.js';
import { isOneCharacter } from './pattern.js';

/** The literal or class that must match first in `node`, if that is plain to see. */
export function leadOf(node: Element): Element | undefined {
  if (node.type === 'Quantifier') return node.min > 0 ? leadOf(node.element) : undefined;
  return isOneCharacter(node) ? node : undefined;
}

export function isAtomic(node: Element): boolean {
  return node.type === 'CapturingGroup' && node.raw.startsWith('(?<atomic');
}

export function isAnchored(branches: Branches): boolean {
  return branches.every(({ elements: [first] }) =>
    first?.type === 'Group' ? isAnchored(first.alternatives) : first?.raw === '^',
  );
}

/** Literal text that every matching string starts with. */
export function prefixOf(branches: Branches): string {
  let isAtStart = false;
  let prefix = '';
  /** Tells whether all of `node` was literal, so that the prefix may go on. */
  function extend(node: Element): boolean {
    if (node.type === 'Assertion') {
      isAtStart ||= node.kind === 'start';
      return true;
    }
    if (node.type === 'Quantifier') return node.min > 0 && extend(node.element) && node.max === 1;
    if ('alternatives' in node) return extendAll(node.alternatives);
    if (node.type !== 'Character' || !isAtStart) return false;
    prefix += String.fromCodePoint(node.value);
    return true;
  }
  const extendAll = (all: Branches): boolean => all.length === 1 && all[0].elements.every(extend);
  extendAll(branches);
  return prefix;
}

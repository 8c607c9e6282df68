/** Plain facts about the tree of a translated pattern. */
import type { Branches, Element } from './parse.js';

export function isOneCharacter({ type }: Element): boolean {
  return type.startsWith('Character');
}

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

/** The fewest and the most characters that `elements` can match. */
export function widthOf(elements: readonly Element[]): readonly [min: number, max: number] {
  let min = 0;
  let max = 0;
  for (const node of elements) {
    const width = widthOfOne(node);
    min += width[0];
    max += width[1];
  }
  return [min, max];
}

function widthOfOne(node: Element): readonly [min: number, max: number] {
  if (node.type === 'Assertion') return [0, 0];
  if (node.type === 'Backreference') return [0, Infinity];
  if (node.type === 'Quantifier') {
    const [min, max] = widthOfOne(node.element);
    return [min * node.min || 0, max * node.max || 0];
  }
  if (!('alternatives' in node)) return [1, 1];
  const widths = node.alternatives.map(({ elements }) => widthOf(elements));
  return widths.reduce((a, b) => [Math.min(a[0], b[0]), Math.max(a[1], b[1])]);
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

/**
 * A pattern that is found in the same texts, without needless repeats at its ends: `.*foo\d+` is `foo\d`.
 * Such repeats are the usual cause of quadratic searches.
 */
export function trimmed(branches: Branches, isFirst = true, isLast = true): string {
  return branches.map(({ elements }) => trimSequence(elements, isFirst, isLast)).join('|');
}

function trimSequence(elements: readonly Element[], isFirst: boolean, isLast: boolean): string {
  // Captures and atomic groups decide what follows them, and a lookbehind has yet to be checked.
  const isPlain = (node: Element): boolean => !node.raw.includes('(?<');
  const isNeeded = (node: Element): boolean => node.type !== 'Quantifier' || node.min > 0 || !isPlain(node);
  const kept = elements.slice(
    isFirst ? Math.max(elements.findIndex(isNeeded), 0) : 0,
    isLast ? elements.findLastIndex(isNeeded) + 1 : undefined,
  );
  const trim = (node: Element, first: boolean, last: boolean): string => {
    if (!(first || last) || !isPlain(node)) return node.raw;
    if (node.type === 'Group') return `(?:${trimmed(node.alternatives, first, last)})`;
    if (node.type !== 'Quantifier') return node.raw;
    return node.min === 1 ? trim(node.element, first, last) : `${node.element.raw}{${node.min}}`;
  };
  return kept.map((node, i) => trim(node, isFirst && i === 0, isLast && i === kept.length - 1)).join('');
}

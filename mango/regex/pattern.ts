/** Reads a PCRE pattern into a tree, and finds every fault in it. */
import { type Branches, type Element, parse } from './parse.js';
import { badPattern } from './reader.js';
import { translate } from './translate.js';

export interface Pattern {
  readonly whole: Branches;
  /** What a search must look for, as JavaScript and as a tree. */
  readonly source: string;
  readonly branches: Branches;
}

/** The backtracker writes counted repeats out, which this bounds. */
const MAX_PARTS = 150_000;

export function readPattern(pattern: string): Pattern {
  const whole = parse(translate(pattern));
  const source = trimmed(whole);
  const branches = parse(source);
  const fault = faultIn(branches);
  if (fault) throw badPattern(pattern, fault);
  return { whole, source, branches };
}

/** Why the backtracker cannot run a pattern, if so. */
export function faultIn(branches: Branches): string | undefined {
  let hasLooseLookbehind = false;

  function partsIn(all: Branches, isBehind = false): number {
    let parts = all.length;
    for (const { elements } of all) {
      hasLooseLookbehind ||= isBehind && new Set(widthOf(elements)).size > 1;
      for (const node of elements) parts += partsOf(node);
    }
    return parts;
  }

  function partsOf(node: Element): number {
    if ('alternatives' in node) return 1 + partsIn(node.alternatives, 'kind' in node && node.kind === 'lookbehind');
    if (node.type !== 'Quantifier') return 1;
    const { element, min, max, greedy } = node;
    // A greedy loop over one character is a single step.
    const copies = max < Infinity ? max : Math.max(min, 1) - Number(greedy && isOneCharacter(element));
    return 1 + (copies && copies * partsOf(element));
  }

  const parts = partsIn(branches);
  if (hasLooseLookbehind) return 'each branch of a lookbehind must have a fixed length';
  return parts > MAX_PARTS ? 'it is too large once its repeats are counted out' : undefined;
}

export function isOneCharacter({ type }: Element): boolean {
  return type.startsWith('Character');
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

/**
 * A pattern that is found in the same texts, without needless repeats at its ends: `.*foo\d+` is `foo\d`.
 * Such repeats are the usual cause of quadratic searches.
 */
function trimmed(branches: Branches, isFirst = true, isLast = true): string {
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

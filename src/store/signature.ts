import { hashOf, type Json } from '../../base/index.js';
import { COLLATIONS, type Collation, type Compare } from '../../collation/index.js';
import { murmur3 } from './checksum.js';
import { FORMAT } from './errors.js';

/** All that decides an index's rows and their order. */
export interface Signature {
  readonly format: number;
  readonly collator: string;
  readonly definition: string;
  /** The definition says so too, but a run that lacks the definition must know the order to scrub the rows. */
  readonly partitioned?: true;
}

export function signatureOf(collation: Collation, definition: Json, isPartitioned = false): Signature {
  const collator = collation.name === 'icu' ? `icu ${icuVersion()}` : collation.name;
  const signature = { format: FORMAT, collator, definition: hashOf(JSON.stringify(definition)) };
  return isPartitioned ? { ...signature, partitioned: true } : signature;
}

/** The collation that a signature names, if this runtime still orders strings as it did. */
export function collationOf({ collator }: Signature): Collation | undefined {
  return Object.values(COLLATIONS).find((collation) => signatureOf(collation, null).collator === collator);
}

/** The part in which two signatures differ, if any. */
export function difference(a: Signature, b: Signature): keyof Signature | undefined {
  return (['format', 'definition', 'collator'] as const).find((part) => a[part] !== b[part]);
}

let version: string | undefined;

export function icuVersion(): string {
  const versions = globalThis.process?.versions;
  version ??= versions?.icu ? `${versions.icu} cldr ${versions.cldr}` : collatorFingerprint();
  return version;
}

/** Browsers do not tell ICU's version, so this hashes its order. Every page load waits for it, and SHA-1 is slow. */
export const collatorFingerprint = (compare?: Compare<string>): string =>
  (murmur3(sortedSample(compare), 0) >>> 0).toString(16);

/**
 * All Latin letters and a sample of the rest, in order. Each release of Unicode moves whole blocks of characters
 * from among the unassigned to their places.
 */
function sortedSample(compare: Compare<string> = new Intl.Collator('en').compare): string {
  const sample: string[] = [];
  for (let point = 0; point < 0x20000; point += point < 0x250 ? 1 : 23) {
    if (point < 0xd800 || point > 0xdfff) sample.push(String.fromCodePoint(point));
  }
  return sample.sort(compare).join('');
}

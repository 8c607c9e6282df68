import { sha1 } from '@noble/hashes/legacy';
import { bytesToHex } from '@noble/hashes/utils';

/** Forty hex digits that stand for `text`. For names and signatures, not for secrets. */
export const hashOf = (text: string): string => bytesToHex(sha1(text));

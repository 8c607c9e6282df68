import { sha1 } from '@noble/hashes/legacy';
import { bytesToHex } from '@noble/hashes/utils';
import { toUtf8 } from './utf8.js';

/** Forty hex digits that stand for `text`. For names and signatures, not for secrets. */
export const hashOf = (text: string): string => bytesToHex(sha1(toUtf8(text)));

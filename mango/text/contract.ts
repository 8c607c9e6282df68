/** What a query needs of a text index. The engine supplies it. */
import type { Doc, Task } from '../../base/index.js';
import type { ModeContext } from '../plan/catalog.js';
import type { IndexDescription } from '../types.js';

export interface TextIndex {
  readonly description: IndexDescription;
  /** The fields that the index holds. If absent, it holds every field. */
  readonly fields: readonly { readonly name: string; readonly type: string }[] | undefined;
  readonly isPartial: boolean;
}

/** The part of a selector that a text index answers: a phrase, any document at all, or some of those joined. */
export type Words = string | typeof ANY | { readonly kind: 'and' | 'or'; readonly of: readonly Words[] };

export const ANY = null;

/** One version of a document. */
export interface Match {
  readonly id: string;
  readonly seq: number;
}

export interface Scored {
  readonly id: string;
  readonly score: number;
}

/** One snapshot of a text index. */
export interface TextReader {
  /** The first matches past `after`, best first and then by id. */
  best(words: Words, limit: number, after: Scored | undefined): Task<(Match & Scored)[]>;
  /** Gives a function for each batch of matches in turn, in no order, and then `undefined`. */
  all(words: Words): Task<() => Task<Match[] | undefined>>;
  /** Tells from a document itself whether the index would find a phrase in it. */
  tester(phrase: string): (doc: Doc) => boolean;
}

export interface TextContext extends ModeContext {
  readonly index: TextIndex;
  readonly reader: TextReader;
}

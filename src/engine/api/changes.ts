import { BOOLEAN, badRequest, COUNT, checkOptions, isObject, type Rule } from '../../../base/index.js';
import type { AnyDoc, Selector } from '../../../mango/index.js';

/** A place in the changes feed. Give it back as `since`, unchanged. */
export type ChangeSeq = number | string;

export interface FollowOptions<T = AnyDoc> {
  /** The `last_seq` or `seq` of an earlier answer, `'now'`, or by default 0, for the beginning. */
  readonly since?: ChangeSeq;
  /** Gives only the changes that match. It also sees design documents, and deletions, with the fields that they were written with. */
  readonly selector?: Selector<T>;
  /** Gives only the changes of these documents. */
  readonly doc_ids?: readonly string[];
  /** Gives each row its `doc`. */
  readonly include_docs?: boolean;
  /** Shows the `_conflicts` of included documents. */
  readonly conflicts?: boolean;
}

export interface ChangesOptions<T = AnyDoc> extends FollowOptions<T> {
  /** The most rows that `changes` gives. */
  readonly limit?: number;
  /** Has `changes` give the latest first. As in CouchDB, it then starts at the latest, whatever `since` is. */
  readonly descending?: boolean;
}

export interface ChangeRow<T = AnyDoc> {
  seq: ChangeSeq;
  id: string;
  /** The document's `_rev`, if it has one. */
  changes: { rev: string }[];
  deleted?: true;
  doc?: T;
}

export interface ChangesResponse<T = AnyDoc> {
  results: ChangeRow<T>[];
  last_seq: ChangeSeq;
  /** Changes that `limit` left for later, whether or not they pass the filters. */
  pending: number;
}

const isText = (value: unknown): boolean => typeof value === 'string';

const FOLLOW: Readonly<Record<keyof FollowOptions, Rule>> = {
  since: ['a seq that changes gave, or "now"', (value) => isText(value) || COUNT[1](value)],
  selector: ['an object', isObject],
  doc_ids: ['an array of ids', (value) => Array.isArray(value) && value.every(isText)],
  include_docs: BOOLEAN,
  conflicts: BOOLEAN,
};
const CHANGES: Readonly<Record<keyof ChangesOptions, Rule>> = { ...FOLLOW, limit: COUNT, descending: BOOLEAN };

export function checkChangesOptions(method: 'changes' | 'follow', options: unknown): asserts options is ChangesOptions {
  checkOptions(method, options as FollowOptions, method === 'follow' ? FOLLOW : CHANGES);
  const given = options as FollowOptions;
  const unset = (['selector', 'doc_ids'] as const).find((name) => name in given && given[name] === undefined);
  if (!unset) return;
  throw badRequest(
    'bad_request',
    `The option ${unset} is undefined. Give it a value, or leave it out to ask for every change.`,
  );
}

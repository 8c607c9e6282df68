import { BOOLEAN, COUNT, checkOptions, isObject, type Rule } from '../../../base/index.js';
import type { ChangesOptions, FollowOptions } from './types.js';

const isText = (value: unknown): boolean => typeof value === 'string';

const FOLLOW: Readonly<Record<keyof FollowOptions, Rule>> = {
  since: ['a seq that changes gave, or "now"', (value) => isText(value) || COUNT[1](value)],
  selector: ['an object', isObject],
  doc_ids: ['an array of ids', (value) => Array.isArray(value) && value.every(isText)],
  include_docs: BOOLEAN,
  conflicts: BOOLEAN,
};

export function checkChangesOptions(method: 'changes' | 'follow', options: unknown): asserts options is ChangesOptions {
  const rules = method === 'follow' ? FOLLOW : { ...FOLLOW, limit: COUNT, descending: BOOLEAN };
  checkOptions(method, options as FollowOptions, rules);
}

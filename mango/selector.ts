import { badRequest, DEFAULT_LIMITS, DIALECTS, show } from '../base/index.js';
import { type Clause, EVERYTHING, NOTHING } from './clause.js';
import { ITSELF } from './field.js';
import { PouchParser } from './pouch-dialect.js';
import { isPlainData, Parser, type Rules } from './selector-parser.js';

export { isPlainData, OPERATORS, type Rules } from './selector-parser.js';

/** The rules for plain arrays, which have no database to take options from. */
export const ARRAY_RULES: Rules = { dialect: DIALECTS.couchdb, limits: DEFAULT_LIMITS };

/** Reads a whole selector with the parser of its dialect. Unless `allowsText`, `$text` is refused. */
export function parseSelector(selector: unknown, rules: Rules, allowsText = false): Clause {
  const { dialect } = rules;
  if (!isPlainData(selector)) {
    throw badRequest('invalid_selector_json', `A selector must be an object such as {"a": 1}, got ${show(selector)}.`);
  }
  if (Object.keys(selector).length === 0) return EVERYTHING;
  const parser = new (dialect.pouchSelectors ? PouchParser : Parser)(rules, allowsText);
  const clause = parser.condition(selector, ITSELF, false, 1);
  if (clause.kind === 'leaf' && clause.field === ITSELF && clause.test.op !== '$text') {
    const { op } = clause.test;
    throw badRequest('invalid_selector', `${op} has no field to test. Write {"field": {"${op}": ...}}.`);
  }
  // CouchDB's rule: an empty list is true, except as the whole selector.
  return clause === EVERYTHING && !dialect.pouchSelectors ? NOTHING : clause;
}

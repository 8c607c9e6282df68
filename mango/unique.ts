/** What a unique index makes of a document. The engine enforces the rule. */
import { badRequest, type Doc, isArray, isDesignId, isObject, type Json, show } from '../base/index.js';
import { isPosition, joinPath } from './field.js';
import { COMPLETE, type Column, type Layout, shapeOf } from './layout.js';
import { compileClause } from './match.js';
import type { Rules } from './selector.js';

/** The values that must be unique in a row's key. A document that lacks one of the fields has none. */
export function uniqueKeyOf(key: Json, layout: Layout): Json | undefined {
  if (!layout.hasShapes) return key;
  return shapeOf(key, layout) === COMPLETE ? (key as readonly Json[]).slice(1) : undefined;
}

/**
 * Makes a function that refuses a document in which a field of the index lies inside an array, as `logins.name` does in
 * `{ logins: [{ name }] }`. Such a document lacks the field, so the index would let any number of them share a name.
 */
export function uniquePathChecker({ definition, declared, filter }: Layout, rules: Rules): (doc: Doc) => void {
  const passes = compileClause(filter, rules);
  const paths = declared.map(stepsOf);
  return (doc) => {
    for (const steps of paths) {
      const meant = steps.length > 1 ? withArrays(doc, steps, 0) : undefined;
      if (!meant || isDesignId(doc._id) || !passes(doc)) continue;
      const cause = `The unique index ${show(definition?.name)} cannot check ${nameOf(steps)} in ${show(doc._id)}`;
      const reason = `${cause}, where that path runs through an array. Index ${nameOf(meant)} instead. Nothing was written.`;
      throw badRequest('invalid_index', reason, { id: doc._id });
    }
  };
}

/** A key to read, or each element of an array. */
type Step = string | typeof EACH;
const EACH = null;

const stepsOf = ({ field, inElements }: Column): Step[] => [
  ...field.path,
  ...inElements.flatMap(({ path }) => [EACH, ...path]),
];

/** `steps` with a step into each array that they miss on their way through `value`, if there is such an array. */
function withArrays(value: Json | undefined, steps: readonly Step[], at: number): Step[] | undefined {
  if (at === steps.length) return undefined;
  const step = steps[at];
  if (step === EACH) {
    for (const element of isArray(value) ? value : [value]) {
      const meant = withArrays(element, steps, at + 1);
      if (meant) return meant;
    }
    return undefined;
  }
  if (!isArray(value)) {
    return isObject(value) && Object.hasOwn(value, step) ? withArrays(value[step], steps, at + 1) : undefined;
  }
  if (isPosition(step)) return withArrays(value[Number(step)], steps, at + 1);
  // An array in which no element has the key hides nothing from the index.
  const hides = (it: Json): boolean => (isArray(it) ? it.some(hides) : isObject(it) && Object.hasOwn(it, step));
  if (!hides(value)) return undefined;
  const meant = [...steps.slice(0, at), EACH, ...steps.slice(at)];
  return withArrays(value, meant, at) ?? meant;
}

const nameOf = (steps: readonly Step[]): string =>
  steps.map((step, i) => (step === EACH ? '[]' : (i > 0 ? '.' : '') + joinPath([step]))).join('');

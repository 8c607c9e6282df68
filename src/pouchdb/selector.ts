/** Selectors as PouchDB takes them. Apps match the texts of these refusals, so they are pouchdb-find's. */
import { isArray, isObject, MAX_DEPTH, setOwn } from '../../base/index.js';
import { PouchError } from './errors.js';

const TYPES: readonly unknown[] = ['null', 'boolean', 'number', 'string', 'array', 'object'];
const LISTS = ['$in', '$nin', '$all', '$mod', '$and', '$or', '$nor'];
const LITERALS = ['$eq', '$ne', '$lt', '$lte', '$gt', '$gte', '$in', '$nin', '$all', '$mod'];

function refuse(operator: string, fault: string, ...received: [unknown?]): never {
  let message = `Query operator ${operator}${fault}.`;
  for (const value of received) {
    const type = value === null ? '' : isArray(value) ? 'array' : typeof value;
    message += ` Received ${type}: ${typeof value === 'object' ? JSON.stringify(value, null, '\t') : String(value)}`;
  }
  throw new PouchError(400, 'bad_arg', message);
}

function checkOperand(op: string, operand: unknown, isRemote: boolean): void {
  const demand = (holds: boolean, what: string): void => void (holds || refuse(op, ` must be ${what}`, operand));
  if (LISTS.includes(op)) demand(isArray(operand), 'an array');
  if (op === '$not' || op === '$elemMatch' || op === '$allMatch') demand(isObject(operand), 'an object');
  if (op === '$exists') demand(typeof operand === 'boolean', 'a boolean');
  if (op === '$size') demand(Number.isInteger(operand), 'a integer');
  if (op === '$type') {
    const names = '"null", "boolean", "number", "string", "array", or "object"';
    demand(TYPES.includes(operand), `a string. Supported values: ${names}`);
  }
  if (op === '$regex' && typeof operand !== 'string') {
    demand(!isRemote, 'a string');
    demand(operand instanceof RegExp, 'a string or an instance of a javascript regular expression');
  }
  if (op === '$mod' && isArray(operand)) {
    const [divisor, remainder] = operand;
    demand(operand.length === 2, 'in the format [divisor, remainder], where divisor and remainder are both integers');
    if (!Number.isInteger(divisor)) refuse(op, "'s divisor is not an integer", divisor);
    if (!Number.isInteger(remainder)) refuse(op, "'s remainder is not an integer", remainder);
    if (divisor === 0) refuse(op, "'s divisor cannot be 0, cannot divide by zero");
  }
}

/** Checks a selector, and makes JSON of it: `undefined` is no condition, and a RegExp is its source after its flags. */
export function readSelector(value: unknown, isRemote: boolean): unknown {
  function read(value: unknown, isLiteral: boolean, depth: number): unknown {
    if (typeof value === 'number' && !Number.isFinite(value)) return Math.sign(value) * Number.MAX_VALUE || null;
    if (depth > MAX_DEPTH)
      throw new PouchError(400, 'limit_exceeded', 'The selector is nested too deeply. Is there a cycle?');
    if (isArray(value)) return Array.from(value, (member) => read(member ?? null, isLiteral, depth + 1));
    if (!isObject(value) || value instanceof RegExp || typeof value.toJSON === 'function') return value;
    const copy = {};
    for (const [key, member] of Object.entries<unknown>(value)) {
      if (!isLiteral) checkOperand(key, member, isRemote);
      if (member === undefined) continue;
      const isPattern = key === '$regex' && member instanceof RegExp;
      setOwn(copy, key, isPattern ? patternOf(member) : read(member, isLiteral || LITERALS.includes(key), depth + 1));
    }
    return copy;
  }
  return read(value, false, 0);
}

function patternOf({ source, flags, sticky }: RegExp): string {
  const kept = flags.replace(/[dgy]/g, '');
  return (kept && `(?${kept})`) + (sticky ? `(?<![^])(?:${source})` : source);
}

/**
 * pouchdb-find gives rows in the order of the index that it picks, and apps rely on that. So the plugin works out
 * which index that would be, and asks the engine for the same order as a sort. The engine is then free to answer
 * from any index.
 */
import { isArray, isObject, type Json } from '../../base/index.js';
import type { IndexDescription } from '../../mango/index.js';
import { PouchError } from './errors.js';
import { toDesignId } from './indexes.js';
import type { Options } from './pouch.js';

export interface Ordering {
  readonly sort: readonly unknown[];
  readonly use_index: readonly string[] | undefined;
  /** Whether pouchdb-find would have found an index. */
  readonly isIndexed: boolean;
}

/** The operators on each top-level field of a selector. `$or` and its kin count as fields. */
type Conditions = Map<string, string[]>;

const RANGES = ['$eq', '$lt', '$lte', '$gt', '$gte'];

const nameOf = (entry: unknown): string => (isObject(entry) ? Object.keys(entry)[0] : String(entry));

const columnsOf = ({ def }: IndexDescription): string[] => def.fields.map(nameOf);

export function orderingOf(request: Options, indexes: readonly IndexDescription[]): Ordering {
  const sort = (request.sort ?? []) as readonly unknown[];
  const sorted = sort.map(nameOf);
  const conditions = conditionsOf(request.selector as Json, new Map());
  const suitable = indexes.filter((index) => suits(columnsOf(index), conditions, sorted));
  const overlap = (index: IndexDescription): number => columnsOf(index).filter((name) => conditions.has(name)).length;
  const usable = indexes.filter((index) => conditions.has(columnsOf(index)[0]?.split('[]')[0]));
  const named = namedIndex(request.use_index, suitable, usable);
  const index = named ?? [...suitable].sort((a, b) => overlap(b) - overlap(a))[0];

  const columns = index ? columnsOf(index) : [];
  const last = sort.at(-1);
  const direction = isObject(last) ? Object.values(last)[0] : 'asc';
  const keepsIndexOrder =
    !columns.some((name) => name.includes('[]')) &&
    (sort.length === 0 || (suitable.includes(index) && isAnsweredByRange(columns, conditions)));
  // Fields after `_id` decide nothing, but an index serves only a query that mentions all of its fields.
  const names = new Set([...(keepsIndexOrder ? columns : []), '_id', ...columns, ...usable.flatMap(columnsOf)]);
  const tail = [...names].filter((name) => !sorted.includes(name));
  return {
    sort: [...sort, ...tail.map((name) => ({ [name]: direction }))],
    use_index: named?.ddoc ? [named.ddoc, named.name] : undefined,
    isIndexed: index !== undefined,
  };
}

function conditionsOf(selector: Json, into: Conditions): Conditions {
  for (const [field, condition] of Object.entries(isObject(selector) ? selector : {})) {
    if (field === '$and' && isArray(condition)) for (const member of condition) conditionsOf(member, into);
    else {
      const operators = isObject(condition) ? Object.keys(condition) : [];
      into.set(field, [...(into.get(field) ?? []), ...(operators.length > 0 ? operators : ['$eq'])]);
    }
  }
  return into;
}

function suits(columns: readonly string[], conditions: Conditions, sorted: readonly string[]): boolean {
  if (columns.length === 0 || conditions.get(columns[0])?.every((operator) => operator === '$ne')) return false;
  if (sorted.length > 0) return sorted.every((name, i) => columns[i] === name);
  return columns.slice(0, conditions.size).every((name) => conditions.has(name));
}

/** When it has to filter, pouchdb-find sorts again, and breaks ties by id instead of by the index's later fields. */
function isAnsweredByRange(columns: readonly string[], conditions: Conditions): boolean {
  const isBound = (name: string, i: number): unknown =>
    conditions
      .get(name)
      ?.every((operator) => (i === columns.length - 1 ? RANGES.includes(operator) : operator === '$eq'));
  return conditions.size === columns.length && columns.every(isBound);
}

function namedIndex(
  useIndex: unknown,
  suitable: readonly IndexDescription[],
  usable: readonly IndexDescription[],
): IndexDescription | undefined {
  const [ddoc, name] = useIndex ? [useIndex].flat() : [];
  if (ddoc === undefined) return undefined;
  const candidates = [...suitable, ...usable].filter((index) => index.ddoc === toDesignId(String(ddoc)));
  const index = candidates.find((candidate) => candidate.name === name) ?? candidates[0];
  if (index) return index;
  throw suitable.length === 0
    ? new PouchError(400, 'no_usable_index', 'There is no index available for this selector.')
    : new PouchError(400, 'unknown_error', 'Could not find that index or could not use that index for the query');
}

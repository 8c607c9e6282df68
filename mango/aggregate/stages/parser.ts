import type { Scope } from '../expressions/scope.js';
import { compileFilter, conditionsIn, type Filter, NO_FILTER } from '../filter.js';
import { isList, isRow, type Row } from '../values.js';
import type { Foreign, JoinTable } from './join-table.js';
import type { Stage } from './stage.js';

/** What a stage that has pipelines of its own needs, in order to compile them. */
export interface Parser {
  readonly scope: Scope;
  /** Whether the rows at this point still have the `_id` of a document. */
  readonly areDocuments: boolean;
  stages(pipeline: unknown, scope: Scope, areDocuments: boolean): Stage[];
  table(foreign: Foreign): JoinTable;
}

/** Whether a condition may give another verdict on the same document, by a variable or by chance. */
const varies = (value: unknown): boolean =>
  (isRow(value) || isList(value)) &&
  Object.entries(value).some(([name, inner]) => name === '$expr' || name === '$sampleRate' || varies(inner));

/** Takes out of a join's pipeline the leading conditions that are the same for every row, which its table can apply. */
export function splitFilter(pipeline: readonly Row[], scope: Scope): { filter: Filter; rest: readonly Row[] } {
  const [{ $match } = {}, ...later] = pipeline;
  const conditions = isRow($match) ? conditionsIn($match) : [];
  const [fixed, varying] = [false, true].map((kind) => conditions.filter((it) => varies(it) === kind));
  if (fixed.length === 0) return { filter: NO_FILTER, rest: pipeline };
  const rest = varying.length > 0 ? [{ $match: { $and: varying } }, ...later] : later;
  return { filter: compileFilter({ $and: fixed }, scope, true), rest };
}

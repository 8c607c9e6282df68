/** Turns a pipeline into stages. */
import { show } from '../../../base/index.js';
import { compileClause } from '../../match.js';
import { parseSelector } from '../../selector.js';
import { checkStages, hasExpression, type Pipeline } from '../pipeline.js';
import { Scope } from '../scope.js';
import { invalid, isInteger, isList, isRow, named, needs, type Row, unsupported } from '../values.js';
import { $bucketAuto } from './bucket-auto.js';
import { $densify } from './densify.js';
import { $bucket, $group, COUNT, checkGroupBy, countInto } from './group.js';
import { $documents, $facet, $graphLookup, $lookup, $unionWith } from './joins.js';
import { $limit, $sample, $skip, $sort } from './order.js';
import { $project, $redact, $replaceWith, $set, $unset, $unwind } from './reshape.js';
import { rowByRow, type Stage } from './stage.js';
import { $fill, $setWindowFields } from './windows.js';

/** The stages before and after the one being read. */
interface Neighbours {
  readonly before: readonly Row[];
  readonly after: readonly Row[];
}

const filter = (spec: unknown, test: (row: Row) => boolean): Stage =>
  rowByRow('filter', show(spec), (row, into) => void (test(row) && into.push(row)));

const readOnly = (name: string) => (): never => {
  throw unsupported(name, 'a pipeline only reads. Pass its result to update');
};

export const STAGES: Record<string, (spec: unknown, scope: Scope, neighbours: Neighbours) => Stage | Stage[]> = {
  $match: (spec, scope) => filter(spec, scope.query(spec)),
  $project,
  $set,
  $addFields: $set,
  $unset,
  $replaceWith,
  $replaceRoot: (spec, scope) => $replaceWith(named('$replaceRoot', spec, ['newRoot']).newRoot, scope),
  $redact,
  $unwind,
  // With no sort before it, the order of the input is up to the plan, and must not show in the order of the groups.
  $group: (spec, scope, { before }) =>
    $group(
      spec,
      scope,
      before.some((stage) => '$sort' in stage),
    ),
  $count: (name, scope) => [countInto(name, scope), $unset('_id')],
  $sortByCount: (by, scope, { after }) => [
    $group({ _id: checkGroupBy('$sortByCount', by), ...COUNT }, scope, false),
    $sort({ count: -1 }, rowsWanted(after)),
  ],
  $bucket,
  $bucketAuto,
  $sort: (spec, _, { after }) => $sort(spec, rowsWanted(after)),
  $skip,
  $limit,
  $sample,
  $lookup: (spec, scope) => $lookup(spec, scope, parseStages),
  $graphLookup,
  $unionWith: (spec, scope) => $unionWith(spec, scope, parseStages),
  $facet: (spec, scope) => $facet(spec, scope, parseStages),
  $documents(spec, scope, { before }) {
    if (before.length > 0) throw invalid('$documents must be the first stage.');
    return $documents(spec, scope);
  },
  $setWindowFields,
  $fill,
  $densify,
  $out: readOnly('$out'),
  $merge: readOnly('$merge'),
};

/** Stages that give one row for each that they get, in the same order. */
const ONE_FOR_ONE = /^\$(project|set|addFields|unset|replaceWith|replaceRoot|lookup|graphLookup)$/;

/** How many rows these stages read, at most. */
function rowsWanted(stages: readonly Row[]): number {
  let skipped = 0;
  for (const stage of stages) {
    if (isInteger(stage.$limit)) return Math.max(skipped + stage.$limit, 1);
    if (isInteger(stage.$skip)) skipped += stage.$skip;
    else if (!ONE_FOR_ONE.test(Object.keys(stage)[0])) break;
  }
  return Infinity;
}

function parseStages(pipeline: unknown, scope: Scope): Stage[] {
  checkStages(pipeline);
  return pipeline.flatMap((stage, i) => {
    const [[name, spec]] = Object.entries(stage);
    if (!Object.hasOwn(STAGES, name)) throw invalid(`unknown operator ${name}.`);
    return STAGES[name](spec, scope, { before: pipeline.slice(0, i), after: pipeline.slice(i + 1) });
  });
}

/** A Mango selector in which `$expr` may stand for a condition. */
function mixedMatcher(selector: unknown, scope: Scope): (row: Row) => boolean {
  if (!hasExpression(selector)) return compileClause(parseSelector(selector, scope.rules), scope.rules);
  const tests = Object.entries(selector).map(([key, operand]): ((row: Row) => boolean) => {
    if (key === '$expr') return scope.query({ $expr: operand });
    if (!hasExpression({ [key]: operand })) return mixedMatcher({ [key]: operand }, scope);
    if (key === '$not' ? !isRow(operand) : !isList(operand)) throw needs(key, 'conditions', operand);
    const members = [operand].flat().map((member) => mixedMatcher(member, scope));
    if (key === '$and') return (row) => members.every((test) => test(row));
    return (row) => members.some((test) => test(row)) === (key === '$or');
  });
  return (row) => tests.every((test) => test(row));
}

/** The stages serve one run, since joins keep what they have read. */
export async function compile({ residue, stages, rules }: Pipeline): Promise<Stage[]> {
  const scope = new Scope(rules);
  const compiled = [...(residue ? [filter(residue, mixedMatcher(residue, scope))] : []), ...parseStages(stages, scope)];
  await scope.load();
  return compiled;
}

/** Turns a pipeline into stages. They serve one run, since joins keep what they have read. */
import { OPERATORS } from './expressions/operators.js';
import { Environment, Scope } from './expressions/scope.js';
import { compileFilter, type Filter, NO_FILTER } from './filter.js';
import { Memory } from './memory.js';
import { checkStages, type Pipeline } from './pipeline.js';
import { rewrite } from './rewrite.js';
import type { Source } from './sources/source.js';
import { $documents, $facet, $unionWith } from './stages/branches.js';
import { $bucketAuto } from './stages/bucket-auto.js';
import { $densify } from './stages/densify.js';
import { $bucket, $group, COUNT, checkGroupBy, countInto } from './stages/group.js';
import { type Foreign, JoinTable } from './stages/join-table.js';
import { $graphLookup, $lookup } from './stages/lookup.js';
import { $limit, $sample, $skip, $sort } from './stages/order.js';
import type { Parser } from './stages/parser.js';
import { $match, $project, $redact, $replaceWith, $set, $unset } from './stages/reshape.js';
import { rowsWanted, type Stage } from './stages/stage.js';
import { $unwind, parseUnwinding, type Unwinding } from './stages/unwind.js';
import { $fill, $setWindowFields } from './stages/windows.js';
import { invalid, isRow, named, type Row, unknown, unsupported } from './values.js';

export interface Compiled {
  /** The leading `$match`, which the source applies. */
  readonly filter: Filter;
  readonly stages: readonly Stage[];
  readonly memory: Memory;
}

/** Where the stage being compiled stands. */
interface Place extends Parser {
  /** The stages before it, as they were written, and those after it, which are compiled first. */
  readonly before: readonly Row[];
  readonly after: readonly Stage[];
  /** Whether its input is the documents of a database, as the source gives them. */
  readonly leadsInDatabase: boolean;
}

const readOnly = (name: string) => (): never => {
  throw unsupported(name, 'a pipeline only reads. Pass its result to update');
};

const STAGES: Record<string, (spec: unknown, scope: Scope, place: Place) => Stage | Stage[]> = {
  $match: (spec, scope, { areDocuments }) => $match(compileFilter(spec, scope, areDocuments), scope),
  $project,
  $set,
  $addFields: $set,
  $unset,
  $replaceWith,
  $replaceRoot: (spec, scope) => $replaceWith(named('$replaceRoot', spec, ['newRoot']).newRoot, scope),
  $redact,
  $unwind,
  $group: (spec, scope, { before }) =>
    $group(
      spec,
      scope,
      before.some((stage) => '$sort' in stage),
    ),
  $count: (name, scope) => [countInto(name, scope), $unset('_id', scope)],
  $sortByCount: (by, scope, { after }) => [
    $group({ _id: checkGroupBy('$sortByCount', by), ...COUNT }, scope, false),
    $sort({ count: -1 }, scope, rowsWanted(after)),
  ],
  $bucket,
  $bucketAuto,
  $sort: (spec, scope, { after, leadsInDatabase }) => $sort(spec, scope, rowsWanted(after), leadsInDatabase),
  $skip,
  $limit,
  $sample,
  $lookup: (spec, _, place) => $lookup(spec, place),
  $graphLookup: (spec, _, place) => $graphLookup(spec, place),
  $unionWith: (spec, _, place) => $unionWith(spec, place),
  $facet: (spec, _, place) => $facet(spec, place),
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

const nameOf = (stage: Row): string => Object.keys(stage)[0];

/** These give some of the very rows that they get. */
const PICKING = /^\$(match|sort|skip|limit|sample)$/;
/** After one of these, `_id` is no longer the id of a document. */
const GROUPING = /^\$(group|sortByCount|bucket|bucketAuto)$/;

/** If `stage` is a plain `$unwind` of what the `$lookup` before it joins: that unwinding. */
function unwindingOfJoin({ $unwind }: Row, { $lookup }: Row = {}): Unwinding | undefined {
  const unwinding = $unwind !== undefined && isRow($lookup) ? parseUnwinding($unwind) : undefined;
  return unwinding?.path.join('.') === ($lookup as Row)?.as && !unwinding?.indexPath ? unwinding : undefined;
}

/** What a watcher supplies, since what it holds outlives the run. */
interface Keeping {
  readonly memory: Memory;
  table(foreign: Foreign): JoinTable;
}

type Input = Pick<Source, 'isDatabase' | 'isResident' | 'keptHash'>;

function forOneRun(stages: readonly Row[], source: Input): Keeping {
  const makesRows = !stages.every((stage) => PICKING.test(nameOf(stage)));
  const memory = new Memory(!source.isResident ? 'nothing' : makesRows ? 'frozen' : 'everything');
  return { memory, table: (foreign) => new JoinTable(foreign, memory, source) };
}

export function compile(
  { stages: given, rules }: Pipeline,
  source: Input,
  { memory, table }: Keeping = forOneRun(given, source),
): Compiled {
  function stagesOf(
    written: readonly Row[],
    from: number,
    scope: Scope,
    areDocuments: boolean,
    isMain = false,
  ): Stage[] {
    const grouped = written.findIndex((stage) => GROUPING.test(nameOf(stage)));
    const after: Stage[] = [];
    for (let i = written.length - 1; i >= from; i--) {
      const unwinding = unwindingOfJoin(written[i], written[i - 1]);
      if (unwinding) i--;
      const [[name, spec]] = Object.entries(written[i]);
      if (!Object.hasOwn(STAGES, name)) throw unknown('stage', name, Object.keys(STAGES));
      const place: Place = {
        scope,
        table,
        stages: nested,
        areDocuments: areDocuments && (grouped < 0 || i <= grouped),
        before: written.slice(0, i),
        after,
        leadsInDatabase: isMain && i === from && source.isDatabase,
      };
      after.unshift(...[unwinding ? $lookup(spec, place, unwinding) : STAGES[name](spec, scope, place)].flat());
    }
    return after;
  }
  function nested(pipeline: unknown, scope: Scope, areDocuments: boolean): Stage[] {
    checkStages(pipeline);
    return stagesOf(rewrite(pipeline), 0, scope, areDocuments);
  }

  const scope = new Scope(new Environment(rules, memory, OPERATORS));
  const written = rewrite(given);
  const leads = written.length > 0 && '$match' in written[0];
  const filter = leads ? compileFilter(written[0].$match, scope, true) : NO_FILTER;
  return { filter, stages: stagesOf(written, Number(leads), scope, true, true), memory };
}

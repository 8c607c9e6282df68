/** Stages that add rows from elsewhere, or run several pipelines on the same rows. */
import { show, type Task } from '../../../base/index.js';
import type { Scope } from '../expressions/scope.js';
import { Holding } from '../memory.js';
import { allPaths, type Path, parsePath } from '../paths.js';
import { checkStages } from '../pipeline.js';
import { sourceOf } from '../sources/streamed.js';
import { invalid, isList, isRow, named, needs, type Row } from '../values.js';
import { parseFrom } from './lookup.js';
import { type Parser, splitFilter } from './parser.js';
import { chain, collector, finish, rowsWanted, type Stage } from './stage.js';

/** The fields that these stages read, if they end in groups. Otherwise any field may be part of their result. */
export function pathsRead(stages: readonly Stage[]): readonly Path[] | undefined {
  const end = stages.findIndex(({ perRow }) => !perRow);
  if (!stages[end]?.grouping && !stages[end]?.branches) return undefined;
  return stages
    .slice(0, end + 1)
    .reduceRight<readonly Path[] | undefined>((after, { needs }) => after && needs?.(after), []);
}

export function $unionWith(spec: unknown, parser: Parser): Stage {
  const { coll, pipeline = [] } = isRow(spec) ? named('$unionWith', spec, ['coll?', 'pipeline?']) : { coll: spec };
  checkStages(pipeline);
  const from = parseFrom('$unionWith', coll, pipeline);
  const { filter, rest } = splitFilter(pipeline, parser.scope);
  const stages = parser.stages(rest, parser.scope, true);
  return {
    kind: 'stage',
    detail: `$unionWith ${show(spec)}`,
    open(next, run) {
      let isWanted = true;
      return {
        *push(rows): Task<boolean> {
          isWanted = yield* next.push(rows);
          return isWanted;
        },
        *end(): Task<void> {
          if (!isWanted) return yield* next.end();
          const sink = chain(stages, next, run);
          const scan = { filter, isOrdered: true, count: rowsWanted(stages) };
          if (typeof from !== 'string') yield* sourceOf(() => [from], true).scan(scan, sink.push);
          else yield* run.read((source) => source.scan({ ...scan, collection: from }, sink.push));
          yield* sink.end();
        },
      };
    },
  };
}

export function $documents(expression: unknown, scope: Scope): Stage {
  const { evaluate } = scope.expression(expression);
  return {
    kind: 'stage',
    detail: '$documents',
    open: (next) => ({
      *push(): Task<boolean> {
        yield;
        return false;
      },
      end() {
        const rows = evaluate({});
        if (!isList(rows) || !rows.every(isRow)) throw needs('$documents', 'an array of objects', rows);
        const holding = new Holding(scope.environment.memory);
        return finish(holding.kept([...rows]), holding, next);
      },
    }),
  };
}

export function $facet(spec: unknown, parser: Parser): Stage {
  const entries = isRow(spec) ? Object.entries(spec) : [];
  if (entries.length === 0 || entries.some(([name, stages]) => parsePath(name).length > 1 || !isList(stages))) {
    throw needs('$facet', 'names with no dots, each with a pipeline', spec);
  }
  const { scope, areDocuments } = parser;
  const branches = new Map(entries.map(([name, pipeline]) => [name, parser.stages(pipeline, scope, areDocuments)]));
  if ([...branches.values()].flat().some((stage) => stage.branches)) throw invalid('$facet cannot be inside $facet.');
  return {
    kind: 'stage',
    detail: `$facet ${[...branches.keys()].join(', ')}`,
    branches,
    needs: () => allPaths([...branches.values()].map(pathsRead)),
    open(next, run) {
      const holding = new Holding(scope.environment.memory);
      const results = [...branches.keys()].map((name): [string, Row[]] => [name, []]);
      const sinks = [...branches.values()].map((stages, i) => chain(stages, collector(results[i][1], holding), run));
      const unfinished = new Set(sinks);
      return {
        *push(rows): Task<boolean> {
          for (const sink of unfinished) if (!(yield* sink.push(rows))) unfinished.delete(sink);
          return unfinished.size > 0;
        },
        *end(): Task<void> {
          for (const sink of sinks) yield* sink.end();
          yield* finish([Object.fromEntries(results)], holding, next);
        },
      };
    },
  };
}

/** Stages that read a collection, or run pipelines of their own. */
import { show, type Task } from '../../../base/index.js';
import { type Path, parsePath, valuesAt, withValue } from '../paths.js';
import { pathIn, type Scope } from '../scope.js';
import { integerFrom, isList, isRow, named, needs, type Row } from '../values.js';
import { batchesOf, type From, JoinIndex, readAll } from './join-index.js';
import { applied, BATCH, chain, collector, emit, feed, finish, type Run, type Stage } from './stage.js';

export type ParseStages = (pipeline: unknown, scope: Scope) => Stage[];

/** A pipeline that starts with `$documents` needs no collection. */
function parseFrom(subject: string, from: unknown, pipeline?: unknown): From {
  if (typeof from === 'string' || (isList(from) && from.every(isRow))) return from;
  if (from === undefined && isList(pipeline) && isRow(pipeline[0]) && '$documents' in pipeline[0]) return [];
  throw needs(subject, 'the name of a collection', from);
}

const presentAt = (row: Row, path: Path): unknown[] =>
  valuesAt(row, path)
    .filter((value) => value !== undefined)
    .flat();

/** Gives the documents that join row `i` of a batch. */
type Join = (row: Row, i: number) => Task<readonly Row[]>;

/** Sets `as` in each row. `prepare` sees a batch first, so that it can read for all of its rows at once. */
function joining(
  as: Path,
  describe: Stage['describe'],
  prepare: (rows: readonly Row[], run: Run) => Task<Join>,
): Stage {
  return {
    kind: 'join',
    describe,
    open: (next, run) => ({
      *push(rows): Task<boolean> {
        const join = yield* prepare(rows, run);
        let made: Row[] = [];
        for (let i = 0, size = 0; i < rows.length; i++) {
          const joined = yield* join(rows[i], i);
          made.push(withValue(rows[i], as, joined));
          size += joined.length;
          if (size < 8 * BATCH) continue;
          if (!(yield* emit(made, next))) return false;
          [made, size] = [[], 0];
        }
        return yield* emit(made, next);
      },
      end: () => next.end(),
    }),
  };
}

/** The field and the variable in a first stage like `{ $match: { $expr: { $eq: ['$field', '$$variable'] } } }`. */
function correlationIn(pipeline: unknown): { path: Path; variable: string } | undefined {
  const member = (value: unknown, key: string): unknown => (isRow(value) ? value[key] : undefined);
  const test = member(member(isList(pipeline) && pipeline[0], '$match'), '$expr');
  for (const condition of [member(test, '$and') ?? test].flat()) {
    const pair = member(condition, '$eq');
    const [variable, field] = isList(pair) && pair.every((it) => typeof it === 'string') ? [...pair].sort() : [];
    const path = pathIn(field);
    if (path?.length === 1 && /^\$\$[a-z]\w*$/.test(variable)) return { path, variable: variable.slice(2) };
  }
  return undefined;
}

export function $lookup(spec: unknown, scope: Scope, parseStages: ParseStages): Stage {
  const given = named('$lookup', spec, ['from?', 'localField?', 'foreignField?', 'let?', 'pipeline?', 'as']);
  const { localField, foreignField, pipeline, let: bindings = {} } = given;
  if ((localField === undefined) !== (foreignField === undefined) || !(localField || pipeline) || !isRow(bindings)) {
    throw needs('$lookup', 'both localField and foreignField, or a pipeline', spec);
  }
  const from = parseFrom('from of $lookup', given.from, pipeline);
  const inner = scope.inner();
  const stages = parseStages(pipeline ?? [], inner);
  const variables = Object.entries(bindings).map(([name, it]) => ({ name, evaluate: scope.expression(it) }));
  const bind = (row: Row): Row => {
    const values = Object.fromEntries(variables.map(({ name, evaluate }) => [name, evaluate(row)]));
    return Object.assign(inner.variables, scope.variables, values);
  };
  const refine = function* (row: Row, matches: readonly Row[], run: Run): Task<readonly Row[]> {
    if (stages.length === 0) return matches;
    bind(row);
    return yield* applied(stages, matches, run);
  };
  const as = parsePath(given.as);

  const byKeys = (path: Path, keysOf: (row: Row) => unknown[]): Stage => {
    const index = new JoinIndex(from, path);
    return joining(
      as,
      (source) => `${as.join('.')}, ${index.describe(source)}`,
      function* (rows, run): Task<Join> {
        const keys = rows.map(keysOf);
        const matchesOf = yield* index.covering(keys.flat(), run);
        return (row, i) => refine(row, matchesOf(keys[i]), run);
      },
    );
  };
  if (localField !== undefined) {
    const local = parsePath(localField);
    return byKeys(parsePath(foreignField), (row) => {
      const keys = presentAt(row, local);
      return keys.length > 0 ? keys : [null];
    });
  }
  // The stage that holds the correlation still runs, so the index need only narrow down what it reads.
  const correlation = correlationIn(pipeline);
  if (correlation) return byKeys(correlation.path, (row) => [bind(row)[correlation.variable] ?? null]);

  let all: Row[] | undefined;
  return joining(
    as,
    () => `${as.join('.')}, by running a pipeline on every document`,
    function* (rows, run): Task<Join> {
      all ??= yield* readAll(from, run);
      const documents = all;
      const common = variables.length === 0 ? yield* refine(rows[0], documents, run) : undefined;
      return function* (row): Task<readonly Row[]> {
        return common ? [...common] : yield* refine(row, documents, run);
      };
    },
  );
}

export function $graphLookup(spec: unknown, scope: Scope): Stage {
  const optional = ['maxDepth?', 'depthField?', 'restrictSearchWithMatch?'];
  const given = named('$graphLookup', spec, [
    'from',
    'startWith',
    'connectFromField',
    'connectToField',
    'as',
    ...optional,
  ]);
  const { maxDepth, depthField, restrictSearchWithMatch: restriction } = given;
  const deepest = maxDepth === undefined ? Infinity : integerFrom(0, 'maxDepth', maxDepth);
  const [as, link, target] = [given.as, given.connectFromField, given.connectToField].map(parsePath);
  const depthPath = depthField === undefined ? undefined : parsePath(depthField);
  const start = scope.expression(given.startWith);
  const isAllowed = restriction === undefined ? () => true : scope.query(restriction);
  const index = new JoinIndex(parseFrom('from of $graphLookup', given.from), target);

  function* walk(row: Row, run: Run): Task<Row[]> {
    const reached = new Map<unknown, Row>();
    // A document that is read twice may be two objects.
    const identity = (doc: Row): unknown => (run.source.hasIndexOn && typeof given.from === 'string' ? doc._id : doc);
    let keys: unknown[] = [start(row)].flat().filter((key) => key !== undefined);
    for (let depth = 0; depth <= deepest && keys.length > 0; depth++) {
      const found = (yield* index.covering(keys, run))(keys).filter(
        (it) => !reached.has(identity(it)) && isAllowed(it) && presentAt(it, target).length > 0,
      );
      for (const it of found) reached.set(identity(it), depthPath ? withValue(it, depthPath, depth) : it);
      keys = found.flatMap((it) => presentAt(it, link));
      yield;
    }
    return [...reached.values()];
  }
  return joining(
    as,
    (source) => `${as.join('.')}, again and again ${index.describe(source)}`,
    function* (_, run): Task<Join> {
      yield;
      return (row) => walk(row, run);
    },
  );
}

export function $unionWith(spec: unknown, scope: Scope, parseStages: ParseStages): Stage {
  const { coll, pipeline = [] } = isRow(spec) ? named('$unionWith', spec, ['coll?', 'pipeline?']) : { coll: spec };
  const from = parseFrom('$unionWith', coll, pipeline);
  const stages = parseStages(pipeline, scope);
  return {
    kind: 'stage',
    describe: () => `$unionWith ${show(spec)}`,
    open(next, run) {
      let isWanted = true;
      return {
        *push(rows): Task<boolean> {
          isWanted = yield* next.push(rows);
          return isWanted;
        },
        *end(): Task<void> {
          const sink = isWanted ? chain(stages, next, run) : next;
          if (isWanted) yield* feed(batchesOf(from, run), sink, run);
          yield* sink.end();
        },
      };
    },
  };
}

export function $documents(expression: unknown, scope: Scope): Stage {
  const evaluate = scope.expression(expression);
  return {
    kind: 'stage',
    describe: () => '$documents',
    open: (next) => ({
      *push(): Task<boolean> {
        yield;
        return false;
      },
      end() {
        const rows = evaluate({});
        if (!isList(rows) || !rows.every(isRow)) throw needs('$documents', 'an array of objects', rows);
        return finish(rows, next);
      },
    }),
  };
}

export function $facet(spec: unknown, scope: Scope, parseStages: ParseStages): Stage {
  const entries = isRow(spec) ? Object.entries(spec) : [];
  if (entries.length === 0 || entries.some(([name]) => parsePath(name).length > 1)) {
    throw needs('$facet', 'names with no dots, each with a pipeline', spec);
  }
  const branches = new Map(entries.map(([name, pipeline]) => [name, parseStages(pipeline, scope)]));
  return {
    kind: 'stage',
    describe: () => `$facet ${[...branches.keys()].join(', ')}`,
    branches,
    open(next, run) {
      const results = [...branches.keys()].map((name): [string, Row[]] => [name, []]);
      const sinks = [...branches.values()].map((stages, i) => chain(stages, collector(results[i][1], 'A facet'), run));
      const unfinished = new Set(sinks);
      return {
        *push(rows): Task<boolean> {
          for (const sink of unfinished) if (!(yield* sink.push(rows))) unfinished.delete(sink);
          return unfinished.size > 0;
        },
        *end(): Task<void> {
          for (const sink of sinks) yield* sink.end();
          yield* finish([Object.fromEntries(results)], next);
        },
      };
    },
  };
}

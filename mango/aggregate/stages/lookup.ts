/** The stages that join each row to documents of a collection. */
import type { Task } from '../../../base/index.js';
import type { Evaluate, Scope } from '../expressions/scope.js';
import { compileFilter, conditionsIn, NO_FILTER } from '../filter.js';
import { ENTRY_BYTES, Holding } from '../memory.js';
import { allPaths, type Path, parsePath, pathIn, readerOf, startsWith, valuesAt, withValue } from '../paths.js';
import { checkStages } from '../pipeline.js';
import { BATCH } from '../sources/passing.js';
import { integerFrom, isList, isRow, named, needs, type Row } from '../values.js';
import type { Foreign, JoinTable } from './join-table.js';
import { type Parser, splitFilter } from './parser.js';
import { applied, Outbox, type Run, type Stage } from './stage.js';
import { bytesOfCopy, type Unwinding } from './unwind.js';

/** A pipeline that starts with `$documents` needs no collection. */
export function parseFrom(subject: string, from: unknown, pipeline?: readonly Row[]): Foreign['from'] {
  if (typeof from === 'string' || (isList(from) && from.every(isRow))) return from;
  if (from === undefined && pipeline?.[0] && '$documents' in pipeline[0]) return [];
  throw needs(subject, 'the name of a collection', from);
}

const presentAt = (row: Row, path: Path): unknown[] =>
  valuesAt(row, path)
    .filter((value) => value !== undefined)
    .flat();

interface Join {
  readonly as: Path;
  readonly table: JoinTable;
  /** The keys that a row starts by asking for. */
  keysOf(row: Row): readonly unknown[];
  /** If the documents that a row is joined to are more than the matches of its keys: those, charged to `holding`. */
  refine?(row: Row, matches: readonly Row[], holding: Holding, run: Run): Task<readonly Row[]>;
  /** Told of the matches of many rows at once, before those rows are refined. */
  prepare?(matches: readonly Row[], run: Run): Task<void>;
  /** Set if an `$unwind` of `as` follows, which the join then does itself, with no array in between. */
  readonly unwinding?: Unwinding;
}

function joining(join: Join, { environment }: Scope, how: string = ''): Stage {
  const { as, table, keysOf, refine, prepare, unwinding } = join;

  function* pushSlice(rows: readonly Row[], keys: (readonly unknown[])[], outbox: Outbox, run: Run): Task<boolean> {
    const { holding } = outbox;
    // A later load may empty the table, and these lists stay as they are.
    const matches = keys.map((own) => table.matches(own));
    if (prepare) yield* prepare([...new Set(matches)].flat(), run);
    for (let i = 0; i < rows.length; i++) {
      const row = rows[i];
      const joined = refine ? yield* refine(row, matches[i], holding, run) : matches[i];
      if (!unwinding) {
        holding.charge(8 * joined.length);
        if (outbox.add(withValue(row, as, joined.slice())) && !(yield* outbox.flush())) return false;
        continue;
      }
      const bytes = bytesOfCopy(row, joined.length);
      for (let k = 0; k < (joined.length || Number(unwinding.preserves)); k++) {
        holding.charge(bytes);
        if (outbox.add(withValue(row, as, joined[k])) && !(yield* outbox.flush())) return false;
      }
    }
    return yield* outbox.flush();
  }

  return {
    kind: 'join',
    *detail(source): Task<string> {
      return `${as.join('.')}, ${how}${yield* table.describe(source)}${unwinding ? ', unwound' : ''}`;
    },
    perRow: unwinding ? 'any' : 'one',
    open(next, run) {
      const outbox = new Outbox(next, new Holding(environment.memory));
      /** The rows whose documents are read together. It shrinks where those are too large. */
      let size = BATCH;
      return {
        *push(rows): Task<boolean> {
          for (let from = 0; from < rows.length; ) {
            const slice = rows.length <= size && from === 0 ? rows : rows.slice(from, from + size);
            const keys = slice.map(keysOf);
            if (!(yield* table.load(flatten(keys), run, slice.length > 1))) {
              size = Math.ceil(slice.length / 4);
              continue;
            }
            if (!(yield* pushSlice(slice, keys, outbox, run))) return false;
            from += slice.length;
            size = Math.min(Math.ceil(1.25 * size), BATCH);
          }
          return true;
        },
        end: () => next.end(),
      };
    },
  };
}

/** `flat` takes many times as long. */
function flatten(lists: readonly (readonly unknown[])[]): unknown[] {
  const all: unknown[] = [];
  for (const list of lists) for (let i = 0; i < list.length; i++) all.push(list[i]);
  return all;
}

/** The keys of `localField`. A row that has none looks for null. */
function localKeys(path: Path): Join['keysOf'] {
  const read = readerOf(path);
  return (row) => {
    const value = read(row);
    const keys = isList(value) ? presentAt(row, path) : [value ?? null];
    return keys.length > 0 ? keys : [null];
  };
}

/** The field and the variable in a first stage like `{ $match: { $expr: { $eq: ['$field', '$$variable'] } } }`, or with `$in`. */
function correlationIn([first]: readonly Row[]): { path: Path; variable: string; isAmong: boolean } | undefined {
  const tests = isRow(first?.$match) ? conditionsIn(first.$match).map(({ $expr }) => $expr) : [];
  for (const { $eq, $in } of tests
    .flatMap((test) => (isRow(test) && isList(test.$and) ? test.$and : [test]))
    .filter(isRow)) {
    const pair = $eq ?? $in;
    if (!isList(pair) || !pair.every((it) => typeof it === 'string')) continue;
    const [field, variable] = $eq && pair[0].startsWith('$$') ? pair.toReversed() : pair;
    const path = pathIn(field);
    if (path?.length === 1 && /^\$\$[a-z]/.test(variable)) return { path, variable, isAmong: !$eq };
  }
  return undefined;
}

export function $lookup(spec: unknown, parser: Parser, next?: Unwinding): Stage {
  const given = named('$lookup', spec, ['from?', 'localField?', 'foreignField?', 'let?', 'pipeline?', 'as']);
  const { localField, foreignField, pipeline = [], let: bindings = {} } = given;
  if (
    (localField === undefined) !== (foreignField === undefined) ||
    !(localField || given.pipeline) ||
    !isRow(bindings)
  ) {
    throw needs('$lookup', 'both localField and foreignField, or a pipeline', spec);
  }
  checkStages(pipeline);
  const { scope } = parser;
  const values = Object.values(bindings).map((it) => scope.expression(it));
  const [inner, ...variables] = scope.declaring(Object.keys(bindings));
  const bind = (row: Row): void => {
    for (let i = 0; i < values.length; i++) variables[i].value = values[i].evaluate(row);
  };
  const { filter, rest } = splitFilter(pipeline, scope);
  const stages = parser.stages(rest, inner, true);
  const local = localField === undefined ? undefined : parsePath(localField);

  // The stage that holds a correlation still runs, so the table need only narrow down what it is given.
  const correlation = local ? undefined : correlationIn(rest);
  const keyIn: Evaluate | undefined = correlation && inner.expression(correlation.variable).evaluate;
  const correlatedKeys: Join['keysOf'] = (row) => {
    bind(row);
    const key = keyIn?.(row) ?? null;
    if (correlation?.isAmong && !isList(key)) throw needs('$in', 'an array', key);
    return correlation?.isAmong ? (key as unknown[]) : [key];
  };
  const keysOf = local ? localKeys(local) : correlatedKeys;
  const path = local ? parsePath(foreignField) : correlation?.path;
  const table = parser.table({ from: parseFrom('from of $lookup', given.from, pipeline), filter, path });

  // With no keys and no variables of its own, the pipeline gives the same for all the rows of a batch.
  const isCommon = !path && values.length === 0;
  let common: { readonly rows: readonly Row[]; readonly holding: Holding } | undefined;
  const nested = stages.find(({ kind }) => kind !== 'filter' && kind !== 'sort')?.prefetch;
  const refining: Pick<Join, 'prepare' | 'refine'> = {
    *prepare(matches, run): Task<void> {
      if (nested) yield* nested(matches, run);
      if (!isCommon) return;
      common?.holding.release();
      const holding = new Holding(scope.environment.memory);
      common = { rows: yield* applied(stages, matches, holding, run), holding };
    },
    *refine(row, matches, holding, run): Task<readonly Row[]> {
      bind(row);
      return common?.rows ?? (yield* applied(stages, matches, holding, run));
    },
  };

  const as = parsePath(given.as);
  const reads = allPaths([local ? [local] : [], as.length > 1 ? [[as[0]]] : [], ...values.map(({ paths }) => paths)]);
  const canAskAhead = local || (values.every((it) => it.path) && !correlation?.isAmong);
  return {
    ...joining({ as, table, keysOf, unwinding: next, ...(stages.length > 0 && refining) }, scope),
    needs: (after) => allPaths([reads, after.filter((it) => !startsWith(it, as))]),
    *prefetch(rows, run): Task<void> {
      for (let from = 0; canAskAhead && from < rows.length; from += BATCH) {
        const keys = flatten(rows.slice(from, from + BATCH).map(keysOf)).filter((key) => key !== null);
        if (!(yield* table.load(keys, run, true))) return;
      }
    },
  };
}

export function $graphLookup(spec: unknown, parser: Parser): Stage {
  const required = ['from', 'startWith', 'connectFromField', 'connectToField', 'as'];
  const given = named('$graphLookup', spec, [...required, 'maxDepth?', 'depthField?', 'restrictSearchWithMatch?']);
  const { maxDepth, depthField, restrictSearchWithMatch: restriction } = given;
  const { scope } = parser;
  const deepest = maxDepth === undefined ? Infinity : integerFrom(0, 'maxDepth', maxDepth);
  const [as, link, target] = [given.as, given.connectFromField, given.connectToField].map(parsePath);
  const depthPath = depthField === undefined ? undefined : parsePath(depthField);
  const start = scope.expression(given.startWith).evaluate;
  const { passes } = restriction === undefined ? NO_FILTER : compileFilter(restriction, scope, true);
  const table = parser.table({ from: parseFrom('from of $graphLookup', given.from), filter: NO_FILTER, path: target });

  function* refine(_: Row, first: readonly Row[], holding: Holding, run: Run): Task<Row[]> {
    const reached = new Map<unknown, Row>();
    for (let depth = 0, matches = first; ; depth++) {
      const found = matches.filter(
        (it) => !reached.has(table.identityOf(it)) && passes(it) && presentAt(it, target).length > 0,
      );
      for (const doc of found) {
        holding.charge(ENTRY_BYTES);
        reached.set(table.identityOf(doc), holding.kept(depthPath ? withValue(doc, depthPath, depth) : doc));
      }
      const keys = found.flatMap((it) => presentAt(it, link));
      yield;
      if (depth === deepest || keys.length === 0) return [...reached.values()];
      yield* table.load(keys, run, false);
      matches = table.matches(keys);
    }
  }
  const keysOf = (row: Row): unknown[] => [start(row)].flat().filter((key) => key !== undefined);
  return joining({ as, table, keysOf, refine }, scope, 'again and again ');
}

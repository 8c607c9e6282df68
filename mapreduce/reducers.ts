/** The ways to reduce a view's rows: built in, in the sandbox, and with a trusted function. */
import {
  BATCH_BYTES,
  Budget,
  batchesOf,
  heapLimit,
  type Json,
  JsonCopier,
  jsonBytes,
  MAX_BYTES_PER_UNIT,
  MAX_DEPTH,
  type Pacer,
  run,
  TooLarge,
  weightOf,
} from '../base/index.js';
import { BatchReductions, type Node, Reductions, type Row, type Rows, retry, type Span } from '../btree/index.js';
import type { BuiltIn } from './built-ins.js';
import { describeThrown, reduceCulprit, threw, type ViewContext } from './context.js';
import { exceeded, notSynchronous, outputBudget } from './culprit.js';
import { RowReader } from './row-reader.js';
import type { Program } from './sandbox/sandbox.js';
import type { ReduceFunction } from './types.js';
import { isDeeperThan, weightOfRow, withErrorShown } from './values.js';

/** Spans are never empty. Results may be cached, so nobody may change one. */
export interface ViewReducer {
  /** Gives a node this reducer's name and partial result, for a store to save, if that needs no read. */
  summarize?(node: Node<Row<unknown>>): void;
  /** The reduction of one span, or `undefined` if that would take long. It may throw a `PageFault`. */
  quickly?(rows: Rows<Row<Json>>, span: Span): Json | undefined;
  /** The reductions of `spans` or, if they are large, of the first few. It gives at least one. */
  some(rows: Rows<Row<Json>>, spans: readonly Span[], pacer: Pacer, signal?: AbortSignal): Promise<readonly Json[]>;
}

/** Pages that a built-in reduces between two chances to pause. */
const STEP = 32;

/** With a `name`, its partial results are saved. */
export function builtInReducer(builtIn: BuiltIn, name: string | undefined): ViewReducer {
  const reductions = new Reductions(builtIn, name);
  return {
    ...steppedReducer((rows, span) => {
      const result = reductions.attempt(rows, span, STEP);
      return result === undefined ? undefined : builtIn.finish(result);
    }),
    summarize: name ? (node) => reductions.prepare(node as Node<Row<Json>>) : undefined,
  };
}

/** `_first` or `_last`. */
export function endReducer(isLast: boolean): ViewReducer {
  return steppedReducer((rows, { from, to, isScan }) => {
    const position = isLast ? to - 1 : from;
    return rows.slice(position, position + 1, isScan)[0].value;
  });
}

/** Calls `quickly` on each span until it gives a result. Each call must get further than the last. */
function steppedReducer(quickly: NonNullable<ViewReducer['quickly']>): ViewReducer {
  return {
    quickly,
    async some(rows, spans, pacer) {
      const values: Json[] = [];
      for (let bytes = 0; values.length < spans.length && bytes < BATCH_BYTES; ) {
        const attempt = retry(() => quickly(rows, spans[values.length]));
        const value = attempt instanceof Promise ? await attempt : attempt;
        if (value !== undefined) values.push(value);
        bytes += weightOf(value);
        if ((value === undefined || values.length % 16 === 0) && pacer.isDue) await pacer.pause();
      }
      return values;
    },
  };
}

/** The arguments of one call. `keys` is null for a rereduce. */
type Call = [keys: [Json, string][] | null, values: readonly Json[]];

/** Makes `count` calls of a JavaScript reducer. Their arguments are made only as they are needed. */
type Caller = (count: number, callOf: (i: number) => Call, pacer: Pacer, signal?: AbortSignal) => Promise<Json[]>;

const callOnRows = (rows: readonly Row<Json>[]): Call => [
  rows.map(({ key, id }) => [key, id]),
  rows.map((row) => row.value),
];

const scriptedReducer = (call: Caller, { dialect }: ViewContext): ViewReducer =>
  dialect.rereduce ? treeReducer(call) : wholeGroupReducer(call);

const isLight = (rows: readonly Row<Json>[]): boolean =>
  rows.reduce((bytes, row) => bytes + weightOfRow(row), 0) < BATCH_BYTES;

/** Reduces each page of the tree once, and then rereduces the results. */
function treeReducer(call: Caller): ViewReducer {
  const reductions = new BatchReductions<Row<Json>, Json>();
  return {
    some(rows, spans, pacer, signal) {
      // Every partial result is held until the last level is done.
      const budget = outputBudget();
      async function charged(count: number, callOf: (i: number) => Call): Promise<Json[]> {
        const results = await call(count, callOf, pacer, signal);
        budget.charge(weightOf(results));
        return results;
      }
      const combine = (groups: readonly (readonly Json[])[]): Promise<Json[]> =>
        charged(groups.length, (i) => [null, groups[i]]);
      // A call copies its rows, and a page in memory may hold many large ones. Such a page is reduced in parts.
      async function reduce(groups: readonly (readonly Row<Json>[])[]): Promise<Json[]> {
        if (groups.every(isLight)) return charged(groups.length, (i) => callOnRows(groups[i]));
        const split = groups.map((group) => [...batchesOf(group, weightOfRow, group.length)]);
        const parts = split.flat();
        const results = await charged(parts.length, (i) => callOnRows(parts[i]));
        const partials = split.map(({ length }) => results.splice(0, length));
        const combined = await combine(partials.filter(({ length }) => length > 1));
        return partials.map((partial) => (partial.length > 1 ? (combined.shift() as Json) : partial[0]));
      }
      return reductions.of(rows, spans, { reduce, combine });
    },
  };
}

const READ_ROWS = 1000;

/** Reduces each group in one call, as PouchDB does. */
function wholeGroupReducer(call: Caller): ViewReducer {
  return {
    async some(rows, spans, pacer, signal) {
      // The call makes a copy of the group, and sending it to the sandbox makes another.
      const capacity = heapLimit() / 8;
      const budget = new Budget(
        'A group, which this dialect reduces in one call,',
        'Use a built-in reducer.',
        capacity,
      );
      const groups: Row<Json>[][] = [];
      while (groups.length < spans.length && budget.bytes < BATCH_BYTES) {
        const span = spans[groups.length];
        const reader = new RowReader(rows, [span], false, span.isScan ?? false);
        const group: Row<Json>[] = [];
        while (!reader.isDone) {
          for (const row of await run(reader.next(READ_ROWS), pacer)) {
            budget.charge(weightOfRow(row));
            group.push(row);
          }
          if (pacer.isDue) await pacer.pause();
        }
        groups.push(group);
      }
      return call(groups.length, (i) => callOnRows(groups[i]), pacer, signal);
    },
  };
}

/** Many calls go to the sandbox in this many streams, so that it works while the host writes the next batch. */
const STREAMS = 3;
const MIN_STREAM = 64;

export function sandboxedReducer(view: string, program: Program, position: number, context: ViewContext): ViewReducer {
  const { limits, onError } = context;
  return scriptedReducer(async (count, callOf, _pacer, signal) => {
    const session = program.session(signal);
    const share = Math.max(MIN_STREAM, Math.ceil(count / STREAMS));
    const streams = Array.from({ length: Math.ceil(count / share) }, (_, stream) =>
      session.run({
        kind: 'reduce',
        functions: [position],
        count: Math.min(share, count - stream * share),
        lineOf: (item) => JSON.stringify(callOf(stream * share + item)),
        blame: () => reduceCulprit(view),
      }),
    );
    return (await Promise.all(streams)).flat().map((outcome) => {
      if (isDeeperThan(outcome, limits.documentDepth + 1)) throw exceeded(limits, 'documentDepth', reduceCulprit(view));
      if (typeof outcome !== 'string') return outcome[0] ?? null;
      onError(threw('reduce', reduceCulprit(view), outcome));
      return null;
    });
  }, context);
}

export function trustedReducer(view: string, reduce: ReduceFunction, context: ViewContext): ViewReducer {
  const { limits, onError } = context;

  function callOnce(call: Call): Json {
    // Reducers often add into their first value, so they get copies, as they do in the sandbox.
    const input = new JsonCopier(2 * MAX_DEPTH);
    const [keys, values] = input.copy(call) as [[Json, string][] | null, Json[]];
    const output = new JsonCopier(limits.documentDepth, Math.max(limits.reduceBytes, input.size * MAX_BYTES_PER_UNIT));
    let returned: unknown;
    let result: Json = null;
    try {
      returned = reduce(keys, values, keys === null);
      result = output.copy(withErrorShown(returned));
      const bytes = output.size * MAX_BYTES_PER_UNIT > limits.reduceBytes ? jsonBytes(result) : 0;
      if (bytes > limits.reduceBytes && 2 * bytes > jsonBytes(call)) throw new TooLarge('size');
    } catch (thrown) {
      if (thrown instanceof TooLarge) {
        throw exceeded(limits, thrown.bound === 'depth' ? 'documentDepth' : 'reduceBytes', reduceCulprit(view));
      }
      onError(threw('reduce', reduceCulprit(view), describeThrown(thrown), thrown));
    }
    if (returned instanceof Promise) throw notSynchronous(reduceCulprit(view));
    return result;
  }

  return scriptedReducer(async (count, callOf, pacer) => {
    const results: Json[] = [];
    const budget = outputBudget();
    while (results.length < count) {
      const result = callOnce(callOf(results.length));
      budget.charge(weightOf(result));
      results.push(result);
      if (pacer.isDue) await pacer.pause();
    }
    return results;
  }, context);
}

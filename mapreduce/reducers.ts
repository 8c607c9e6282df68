/** The three ways to reduce a view's rows: built in, in the sandbox, and with a trusted function. */

import type { Json, Pacer } from '../base/index.js';
import {
  HeapGuard,
  JsonCopier,
  jsonBytes,
  type Limits,
  limitExceeded,
  MAX_BYTES_PER_UNIT,
  MAX_DEPTH,
  run,
  TooLarge,
} from '../base/index.js';
import type { Node, Row, Rows, Span } from '../btree/index.js';
import { BatchReductions, Reductions, retry } from '../btree/index.js';
import type { BuiltIn } from './built-ins.js';
import { describeThrown, reduceCulprit, threw, type ViewContext } from './context.js';
import type { Program } from './sandbox/sandbox.js';
import type { ReduceFunction } from './types.js';
import { isDeeperThan, withErrorShown } from './values.js';

/** Spans are never empty. Results may be cached, so nobody may change one. */
export interface ViewReducer {
  /** Gives a node this reducer's name and partial result, for a store to save, if that needs no read. */
  summarize?(node: Node<Row<unknown>>): void;
  /** The reduction of one span, or `undefined` if that would take long. It may throw a `PageFault`. */
  quickly?(rows: Rows<Row<Json>>, span: Span): Json | undefined;
  all(rows: Rows<Row<Json>>, spans: readonly Span[], pacer: Pacer, signal?: AbortSignal): Promise<readonly Json[]>;
}

/** Pages that a built-in reduces between two chances to pause. */
const STEP = 32;

/** With a `name`, its partial results are saved. */
export function builtInReducer(builtIn: BuiltIn, name: string | undefined): ViewReducer {
  const reductions = new Reductions(builtIn, name);
  function quickly(rows: Rows<Row<Json>>, span: Span): Json | undefined {
    const result = reductions.attempt(rows, span, STEP);
    return result === undefined ? undefined : builtIn.finish(result);
  }
  return {
    quickly,
    summarize: name ? (node) => reductions.prepare(node as Node<Row<Json>>) : undefined,
    async all(rows, spans, pacer) {
      const values: Json[] = [];
      while (values.length < spans.length) {
        const attempt = retry(() => quickly(rows, spans[values.length]));
        const value = attempt instanceof Promise ? await attempt : attempt;
        if (value !== undefined) values.push(value);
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

/** Whole groups are read for one batch of calls until they have this many rows. */
const CALL_ROWS = 16_384;

function scriptedReducer(call: Caller, { dialect }: ViewContext): ViewReducer {
  if (!dialect.rereduce) {
    return {
      async all(rows, spans, pacer, signal) {
        const guard = new HeapGuard('A group, which this dialect reduces in one call,', 'Use a built-in reducer.');
        const values: Json[] = [];
        while (values.length < spans.length) {
          const groups: Row<Json>[][] = [];
          for (let count = 0; count < CALL_ROWS && values.length + groups.length < spans.length; ) {
            const { from, to } = spans[values.length + groups.length];
            groups.push(await run(rows.read(from, to, guard), pacer));
            count += to - from;
          }
          values.push(...(await call(groups.length, (i) => callOnRows(groups[i]), pacer, signal)));
        }
        return values;
      },
    };
  }
  const reductions = new BatchReductions<Row<Json>, Json>();
  return {
    all: (rows, spans, pacer, signal) =>
      reductions.of(rows, spans, {
        reduce: (groups) => call(groups.length, (i) => callOnRows(groups[i]), pacer, signal),
        combine: (groups) => call(groups.length, (i) => [null, groups[i]], pacer, signal),
      }),
  };
}

function exceeded(limits: Limits, name: keyof Limits, view: string): Error {
  const { subject, ...details } = reduceCulprit(view);
  return limitExceeded(limits, name, subject, details);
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
      if (isDeeperThan(outcome, limits.documentDepth + 1)) throw exceeded(limits, 'documentDepth', view);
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
    try {
      const result = output.copy(withErrorShown(reduce(keys, values, keys === null)));
      const bytes = output.size * MAX_BYTES_PER_UNIT > limits.reduceBytes ? jsonBytes(result) : 0;
      if (bytes > limits.reduceBytes && 2 * bytes > jsonBytes(call)) throw new TooLarge('size');
      return result;
    } catch (thrown) {
      if (thrown instanceof TooLarge) {
        throw exceeded(limits, thrown.bound === 'depth' ? 'documentDepth' : 'reduceBytes', view);
      }
      onError(threw('reduce', reduceCulprit(view), describeThrown(thrown), thrown));
      return null;
    }
  }

  return scriptedReducer(async (count, callOf, pacer) => {
    const results: Json[] = [];
    while (results.length < count) {
      results.push(callOnce(callOf(results.length)));
      if (pacer.isDue) await pacer.pause();
    }
    return results;
  }, context);
}

/** Turns documents into rows, in the sandbox or with a trusted function. Both give the same rows. */
import {
  badRequest,
  type Json,
  JsonCopier,
  type Limits,
  limitExceeded,
  messageOf,
  Pacer,
  show,
  TooLarge,
} from '../base/index.js';
import type { DocRows } from '../btree/index.js';
import { COLLATIONS } from '../collation/index.js';
import { describeThrown, mapCulprit, threw, type ViewContext } from './context.js';
import { type Field, fieldsRead, pick } from './fields.js';
import type { Program } from './sandbox/sandbox.js';
import type { Culprit } from './sandbox/session.js';
import type { MapFunction } from './types.js';
import { isDeeperThan, withErrorShown } from './values.js';

export interface Mapper {
  /** For each view, the rows of each document. */
  map(docs: readonly unknown[], ids: readonly string[]): Promise<DocRows<Json>[][]>;
  readonly batchSize: number;
  readonly pipelineDepth: number;
}

/** `emitted` holds keys and values in turn. */
function rowsOf(id: string, emitted: readonly Json[], { dialect }: ViewContext): DocRows<Json> {
  if (emitted.length < 2) return undefined;
  if (emitted.length === 2) return { key: emitted[0], id, value: emitted[1], nth: 0 };
  // One document's rows with one key are in the order of their values, and `nth` is what keeps them so.
  const { compare } = COLLATIONS[dialect.stringOrder === 'icu' ? 'raw' : dialect.stringOrder];
  return Array.from({ length: emitted.length >> 1 }, (_, i) => 2 * i)
    .sort((a, b) => compare(emitted[a + 1], emitted[b + 1]))
    .map((at, nth) => ({ key: emitted[at], id, value: emitted[at + 1], nth }));
}

function exceeded(limits: Limits, name: keyof Limits, view: string, id: string): Error {
  const { subject, ...details } = mapCulprit(view, id);
  return limitExceeded(limits, name, subject, details);
}

export interface SandboxedMap {
  readonly name: string;
  /** Where its source is in the program. */
  readonly position: number;
}

/** Finding the fields that maps read takes a round trip, which fewer documents would not repay. */
const MIN_DOCS_TO_PICK = 64;

/** Each document crosses to the sandbox once, for all of `views`. */
export function sandboxedMapper(
  program: Program,
  views: readonly SandboxedMap[],
  context: ViewContext,
  signal?: AbortSignal,
): Mapper {
  const session = program.session(signal);
  const functions = views.map((view) => view.position);
  const { limits, onError } = context;
  let wanted: Promise<readonly Field[] | undefined> | undefined;

  async function findFields(id: string): Promise<readonly Field[] | undefined> {
    const blame = (): Culprit => mapCulprit(views[0].name, id);
    const texts = await session.run({ kind: 'compile', functions, count: 1, lineOf: () => '', blame });
    return fieldsRead(functions.map((at, i) => ({ source: program.sources[at], text: String(texts[i][0]) })));
  }

  return {
    batchSize: 1000,
    pipelineDepth: 4,
    async map(docs, ids) {
      if (docs.length >= MIN_DOCS_TO_PICK) wanted ??= findFields(ids[0]);
      const fields = wanted && (await wanted);
      const outcomes = await session.run({
        kind: 'map',
        functions,
        count: docs.length,
        lineOf: (item) => textOf(docs[item], fields, ids[item]),
        blame: (item) => mapCulprit(views[0].name, ids[item]),
      });
      return views.map(({ name }, v) =>
        ids.map((id, item) => {
          const outcome = outcomes[item * views.length + v];
          if (typeof outcome === 'string') return void onError(threw('map', mapCulprit(name, id), outcome));
          if (isDeeperThan(outcome, limits.documentDepth + 1)) throw exceeded(limits, 'documentDepth', name, id);
          if (outcome.length % 2 === 1) onError(threw('map', mapCulprit(name, id), String(outcome.at(-1))));
          return rowsOf(id, outcome, context);
        }),
      );
    },
  };
}

function textOf(doc: unknown, fields: readonly Field[] | undefined, id: string): string {
  try {
    return JSON.stringify(pick(doc, fields)) ?? 'null';
  } catch (thrown) {
    const reason = `The document ${show(id)} cannot become JSON, as the sandbox needs: ${messageOf(thrown)}`;
    throw badRequest('bad_request', reason.split('\n')[0], { id });
  }
}

/** Documents mapped between two looks at the clock, at most. There are fewer while the map is slow. */
const MAX_STRIDE = 32;

export function trustedMapper(
  name: string,
  map: MapFunction<unknown>,
  context: ViewContext,
  signal?: AbortSignal,
): Mapper {
  const { limits, onError } = context;
  const copier = new JsonCopier(limits.documentDepth, limits.emitBytes);
  const pacer = new Pacer(signal);
  const emitted: unknown[] = [];
  let count = 0;
  let hasOverflowed = false;

  function emit(key?: unknown, value?: unknown): void {
    hasOverflowed = count >= 2 * limits.emitRows;
    if (hasOverflowed) throw new RangeError('Too many rows.');
    emitted[count++] = key;
    emitted[count++] = value;
  }

  function copyRows(id: string): DocRows<Json> {
    copier.size = 0;
    const copies = new Array<Json>(count);
    for (let i = 0; i < copies.length; i++) copies[i] = copier.copy(withErrorShown(emitted[i]));
    copier.checkBytes(copies);
    return rowsOf(id, copies, context);
  }

  function mapOne(doc: unknown, id: string): DocRows<Json> {
    count = 0;
    hasOverflowed = false;
    try {
      map(doc, emit);
      if (!hasOverflowed) return count === 0 ? undefined : copyRows(id);
    } catch (thrown) {
      if (thrown instanceof TooLarge) {
        throw exceeded(limits, thrown.bound === 'depth' ? 'documentDepth' : 'emitBytes', name, id);
      }
      if (!hasOverflowed) return void onError(threw('map', mapCulprit(name, id), describeThrown(thrown), thrown));
    }
    throw exceeded(limits, 'emitRows', name, id);
  }

  let stride = 1;
  return {
    batchSize: 1000,
    pipelineDepth: 1,
    async map(docs, ids) {
      const rows: DocRows<Json>[] = [];
      while (rows.length < docs.length) {
        const end = Math.min(rows.length + stride, docs.length);
        const started = performance.now();
        for (let i = rows.length; i < end; i++) rows.push(mapOne(docs[i], ids[i]));
        stride = performance.now() - started < 1 ? Math.min(2 * stride, MAX_STRIDE) : 1;
        if (pacer.isDue) await pacer.pause();
      }
      return [rows];
    },
  };
}

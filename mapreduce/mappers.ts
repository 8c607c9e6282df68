/** Turns documents into rows, in the sandbox or with a trusted function. Both give the same rows. */
import {
  clock,
  type Excerpter,
  type Json,
  JsonCopier,
  type MaybePromise,
  Pacer,
  QueryError,
  type Stop,
  TooLarge,
  Unparsed,
  unparsed,
  weightOf,
} from '../base/index.js';
import type { IndexRow } from '../btree/index.js';
import { COLLATIONS } from '../collation/index.js';
import { describeThrown, mapCulprit, threw, type ViewContext } from './context.js';
import { type Culprit, exceeded, notSynchronous, outputBudget } from './culprit.js';
import { type Field, fieldsRead } from './fields.js';
import { toJsonText } from './json-text.js';
import type { Program } from './sandbox/sandbox.js';
import type { MapFunction } from './types.js';
import { isDeeperThan, ROW_BYTES, withErrorShown } from './values.js';

export interface Mapper {
  /** For each view, the rows of all the documents, in order. A row carries its document's id and seq. */
  map(docs: readonly unknown[], ids: readonly string[], seqs: readonly number[]): MaybePromise<IndexRow[][]>;
  /** Cuts a stored document down to the JSON text of the fields that the maps read. `map` takes that in its place. */
  readonly excerpt?: Excerpter;
  /** How many calls of `map` are worth having under way at once. */
  readonly pipelineDepth: number;
}

/** Adds a document's rows to `rows`. `emitted` holds keys and values in turn. */
function addRows(rows: IndexRow[], id: string, seq: number, emitted: readonly Json[], { dialect }: ViewContext): void {
  if (emitted.length < 2) return;
  if (emitted.length < 4) return void rows.push({ key: emitted[0], id, value: emitted[1], nth: 0, seq });
  // One document's rows with one key are in the order of their values, and `nth` is what keeps them so.
  const { compare } = COLLATIONS[dialect.stringOrder === 'icu' ? 'raw' : dialect.stringOrder];
  const order = Array.from({ length: emitted.length >> 1 }, (_, i) => 2 * i);
  order.sort((a, b) => compare(emitted[a + 1], emitted[b + 1]));
  for (const [nth, at] of order.entries()) rows.push({ key: emitted[at], id, value: emitted[at + 1], nth, seq });
}

export interface SandboxedMap {
  readonly name: string;
  /** Where its source is in the program. */
  readonly position: number;
  /** This is the same for all the views of a design document. */
  readonly hasLocalSeq: boolean;
}

/** Finding the fields that maps read takes a round trip, which fewer documents would not repay. */
const MIN_DOCS_TO_PICK = 64;

/** Each document crosses to the sandbox once, for all of `views`. */
export function sandboxedMapper(
  program: Program,
  views: readonly SandboxedMap[],
  context: ViewContext,
  signal?: Stop,
): Mapper {
  const session = program.session(signal);
  const functions = views.map((view) => view.position);
  const { limits, onError } = context;
  let wanted: Promise<readonly Field[] | undefined> | undefined;
  let members: readonly string[] | undefined;

  async function findFields(id: string): Promise<readonly Field[] | undefined> {
    const blame = (): Culprit => mapCulprit(views[0].name, id);
    const texts = await session.run({ kind: 'compile', functions, count: 1, lineOf: () => '', blame });
    const fields = fieldsRead(functions.map((at, i) => ({ source: program.sources[at], text: String(texts[i][0]) })));
    members = fields?.map(({ name }) => name);
    return fields;
  }

  return {
    pipelineDepth: 4,
    excerpt: { members: () => members, make: (texts) => unparsed(texts, members?.includes('_id') ?? true) as never },
    async map(docs, ids, seqs) {
      if (docs.length >= MIN_DOCS_TO_PICK) wanted ??= findFields(ids[0]);
      const fields = wanted && (await wanted);
      const outcomes = await session.run({
        kind: 'map',
        functions,
        count: docs.length,
        lineOf(item) {
          const text = textOf(docs[item], fields, ids[item]);
          return views[0].hasLocalSeq ? withLocalSeq(text, seqs[item]) : text;
        },
        blame: (item) => mapCulprit(views[0].name, ids[item]),
      });
      return views.map(({ name }, v) => {
        const rows: IndexRow[] = [];
        for (const [item, id] of ids.entries()) {
          const outcome = outcomes[item * views.length + v];
          if (typeof outcome === 'string') {
            onError(threw('map', mapCulprit(name, id), outcome));
            continue;
          }
          if (isDeeperThan(outcome, limits.documentDepth + 1)) {
            throw exceeded(limits, 'documentDepth', mapCulprit(name, id));
          }
          // Under PouchDB's rules a map that throws keeps its rows, and what it threw comes after them.
          if (outcome.length % 2 === 1) onError(threw('map', mapCulprit(name, id), String(outcome.at(-1))));
          addRows(rows, id, seqs[item], outcome, context);
        }
        return rows;
      });
    },
  };
}

const textOf = (doc: unknown, fields: readonly Field[] | undefined, id: string): string =>
  doc instanceof Unparsed ? doc.json : toJsonText(doc, id, fields);

const withLocalSeq = (object: string, seq: number): string =>
  `{"_local_seq":${seq}${object === '{}' ? '' : ','}${object.slice(1)}`;

/** Documents mapped between two looks at the clock, at most. There are fewer while the map is slow. */
const MAX_STRIDE = 32;

const NOTHING: readonly Json[] = [];

export function trustedMapper(name: string, map: MapFunction<unknown>, context: ViewContext, signal?: Stop): Mapper {
  const { limits, onError, dialect } = context;
  const copier = new JsonCopier(limits.documentDepth, limits.emitBytes);
  const pacer = new Pacer(signal);
  const emitted: unknown[] = [];
  let count = 0;
  let hasOverflowed = false;
  let isMapping = false;

  function emit(key?: unknown, value?: unknown): void {
    if (!isMapping) {
      const reason = `${mapCulprit(name).code} called emit after it had returned, so that row is not in the view.`;
      return void onError(new QueryError(500, 'map_runtime_error', reason, { index: name }));
    }
    hasOverflowed = count >= 2 * limits.emitRows;
    if (hasOverflowed) throw new RangeError('Too many rows.');
    emitted[count++] = key;
    emitted[count++] = value;
  }

  function copyEmitted(): Json[] {
    copier.size = 0;
    const copies = new Array<Json>(count);
    for (let i = 0; i < copies.length; i++) copies[i] = copier.copy(withErrorShown(emitted[i]));
    copier.checkBytes(copies);
    return copies;
  }

  /** The keys and values that a document emits, in turn. There are none if the map throws. */
  function mapOne(doc: unknown, id: string): readonly Json[] {
    count = 0;
    hasOverflowed = false;
    isMapping = true;
    let returned: unknown;
    let copies = NOTHING;
    try {
      returned = map(doc, emit);
      if (count > 0 && !hasOverflowed) copies = copyEmitted();
    } catch (thrown) {
      if (thrown instanceof TooLarge) {
        throw exceeded(limits, thrown.bound === 'depth' ? 'documentDepth' : 'emitBytes', mapCulprit(name, id));
      }
      if (!hasOverflowed) onError(threw('map', mapCulprit(name, id), describeThrown(thrown), thrown));
    } finally {
      isMapping = false;
    }
    if (hasOverflowed) throw exceeded(limits, 'emitRows', mapCulprit(name, id));
    if (returned instanceof Promise && !dialect.looseMaps) throw notSynchronous(mapCulprit(name));
    return copies;
  }

  let stride = 1;
  return {
    pipelineDepth: 1,
    async map(docs, ids, seqs) {
      const rows: IndexRow[] = [];
      const budget = outputBudget();
      for (let i = 0; i < docs.length; ) {
        const end = Math.min(i + stride, docs.length);
        const started = clock.now();
        for (; i < end; i++) {
          const pairs = mapOne(docs[i], ids[i]);
          budget.charge((ROW_BYTES * pairs.length) / 2 + weightOf(pairs));
          addRows(rows, ids[i], seqs[i], pairs, context);
        }
        stride = clock.now() - started < 1 ? Math.min(2 * stride, MAX_STRIDE) : 1;
        if (pacer.isDue) await pacer.pause();
      }
      return [rows];
    },
  };
}

/**
 * A pipeline that follows writes. Where it comes down to groups whose accumulators can take values out, it remembers
 * what each document added to them, so a write moves just that document. The stages after the groups run again.
 */
import { andThen, countLeading, type Doc, Pacer, run as runTask, type Task } from '../../base/index.js';

import type { Maintained, Result } from '../maintained.js';
import { compileClause } from '../match.js';
import type { Reversible } from './accumulators.js';
import { collect } from './execute.js';
import { joins, type Pipeline } from './pipeline.js';
import { type Group, type Grouping, ignoresOrder, rowOf } from './stages/group.js';
import { sorted } from './stages/order.js';
import { compile } from './stages/parse.js';
import {
  applied,
  BATCH,
  type Batches,
  feed,
  guardFor,
  isOutOfMemory,
  mapPaced,
  type Run,
  type Source,
  type Stage,
} from './stages/stage.js';
import { compare, isList, type Row, ValueKeys } from './values.js';

/** The output of some stages, kept current as their input changes. */
interface Tally {
  /** Replaces the input rows that came from one document. Gives whether the output may have changed. */
  set(id: string, rows: readonly Row[]): boolean;
  rows(): Task<Row[]>;
}

interface LiveGroup extends Group<Reversible> {
  /** Its rows, and one more if it is listed even when empty. */
  size: number;
  /** Its output, until it changes. */
  row: Row | undefined;
}

class LiveGroups implements Tally {
  private readonly keys = new ValueKeys();
  private readonly groups = new Map<unknown, LiveGroup>();
  /** In order of key. It is made by the first read, so that loading sorts once. */
  private ordered: LiveGroup[] | undefined;
  /** For each row of a document: its group, and then its value for each output. */
  private readonly added = new Map<string, unknown[]>();

  private readonly checkHeap = guardFor('A watched pipeline');

  constructor(private readonly grouping: Grouping) {
    for (const key of grouping.standingKeys) this.at(key).size++;
  }

  set(id: string, rows: readonly Row[]): boolean {
    const { keyOf, outputs } = this.grouping;
    const before = this.added.get(id);
    const after = new Array<unknown>(rows.length * (outputs.length + 1));
    for (let i = 0, at = 0; i < rows.length; i++) {
      after[at++] = this.at(keyOf(rows[i]));
      for (const { input } of outputs) after[at++] = input(rows[i]);
    }
    if (after.length === (before?.length ?? 0) && after.every((value, i) => value === before?.[i])) return false;
    this.move(after, 1);
    if (before) this.move(before, -1);
    if (!before && this.added.size % BATCH === 0) this.checkHeap();
    if (after.length > 0) this.added.set(id, after);
    else this.added.delete(id);
    return true;
  }

  *rows(): Task<Row[]> {
    this.ordered ??= yield* sorted([...this.groups.values()], (a, b) => compare(a.key, b.key));
    return yield* mapPaced(this.ordered, (group) => {
      group.row ??= rowOf(group, this.grouping.outputs);
      return group.row;
    });
  }

  private move(entries: readonly unknown[], sign: 1 | -1): void {
    for (let at = 0; at < entries.length; ) {
      const group = entries[at++] as LiveGroup;
      for (const accumulator of group.accumulators) {
        if (sign > 0) accumulator.add(entries[at++]);
        else accumulator.remove(entries[at++]);
      }
      group.row = undefined;
      group.size += sign;
      if (group.size > 0) continue;
      this.groups.delete(this.keys.of(group.key));
      this.ordered?.splice(this.ordered.indexOf(group), 1);
    }
  }

  private at(key: unknown): LiveGroup {
    const present = this.groups.get(this.keys.of(key));
    if (present) return present;
    const accumulators = this.grouping.outputs.map((output) => output.createReversible?.() as Reversible);
    const group = { key, accumulators, size: 0, row: undefined };
    this.groups.set(this.keys.of(key), group);
    this.ordered?.splice(
      countLeading(this.ordered, (other) => compare(other.key, key) < 0),
      0,
      group,
    );
    return group;
  }
}

function facetTally(branches: ReadonlyMap<string, readonly Stage[]>, run: Run): Tally | undefined {
  const tallies = [...branches.values()].map((stages) => tallyOf(stages, run));
  if (!tallies.every((tally) => tally !== undefined)) return undefined;
  return {
    set: (id, rows) => tallies.map((tally) => tally.set(id, rows)).includes(true),
    *rows(): Task<Row[]> {
      const facets: [string, Row[]][] = [];
      for (const name of branches.keys()) facets.push([name, yield* tallies[facets.length].rows()]);
      return [Object.fromEntries(facets)];
    },
  };
}

function tallyOf(stages: readonly Stage[], run: Run): Tally | undefined {
  const at = stages.findIndex(({ each }) => !each);
  const { grouping, branches } = stages[at] ?? {};

  const core = grouping && ignoresOrder(grouping) ? new LiveGroups(grouping) : branches && facetTally(branches, run);
  if (!core) return undefined;
  const [before, after] = [stages.slice(0, at), stages.slice(at + 1)];
  return {
    set(id, rows) {
      for (const { each } of before) {
        const made: Row[] = [];
        for (const row of rows) each?.(row, made);
        rows = made;
      }
      return core.set(id, rows);
    },
    *rows(): Task<Row[]> {
      const rows = yield* core.rows();
      return after.length === 0 ? rows : yield* applied(after, rows, run);
    },
  };
}

/** With these, a document's part in the answer can change while the document does not. */
const VOLATILE = ['$$NOW', '$rand', '$sampleRate'];
/** Past this many matches, any write runs a pipeline again, rather than their ids being held. */
const MAX_IDS = 100_000;

const tooLarge = new WeakSet<Pipeline>();

export async function maintain(pipeline: Pipeline, run: Run): Promise<Maintained<Row[]>> {
  const isSelfContained = !joins(pipeline) && !VOLATILE.some((word) => pipeline.words.has(word));
  try {
    const maintained = isSelfContained && !tooLarge.has(pipeline) && (await incrementally(pipeline, run));
    if (maintained) return maintained;
  } catch (thrown) {
    // What each document added may not fit, though the groups do.
    if (!isOutOfMemory(thrown)) throw thrown;
    tooLarge.add(pipeline);
  }
  return byRunningAgain(pipeline, run);
}

async function incrementally(pipeline: Pipeline, { source, signal }: Run): Promise<Maintained<Row[]> | undefined> {
  // This run outlives the snapshot, so it must not hold on to it.
  const run: Run = { source: NO_SOURCE, signal };
  const tally = tallyOf(await compile(pipeline), run);
  if (!tally) return undefined;
  const load = function* (docs: readonly Row[]): Task<boolean> {
    yield* mapPaced(docs, (doc) => tally.set(doc._id as string, [doc]));
    return true;
  };
  const batches = source.scans?.documents(pipeline.selector) ?? source.read(pipeline.selector);
  await runTask(feed(batches, { push: load }, run), new Pacer(signal));
  return following(tally, compileClause(pipeline.selector, pipeline.rules), signal);
}

const NO_SOURCE: Source = { read: () => [] };

const following = (tally: Tally, isMatch: (doc: Doc) => boolean, signal?: AbortSignal): Maintained<Row[]> => ({
  apply: (id, doc) => (tally.set(id, doc && isMatch(doc) ? [doc] : []) ? 'applied' : 'none'),
  read: () => andThen(runTask(tally.rows(), new Pacer(signal)), resultOf),
});

async function byRunningAgain(pipeline: Pipeline, { source, signal }: Run): Promise<Maintained<Row[]>> {
  const ids = new Set<unknown>();
  async function* noting(batches: Batches): AsyncGenerator<readonly object[]> {
    for await (const docs of batches) {
      if (ids.size <= MAX_IDS) for (const doc of docs) ids.add((doc as Doc)._id);
      yield docs;
    }
  }
  const noted: Source = { read: (selector) => noting(source.read(selector)) };
  const rows = await collect(pipeline, { source: joins(pipeline) ? source : noted, signal });
  return untilAffected(pipeline, rows, joins(pipeline) || ids.size > MAX_IDS ? undefined : ids);
}

/** `ids` are those of the documents that the run read, if they are known. */
function untilAffected({ selector, rules }: Pipeline, rows: Row[], ids: Set<unknown> | undefined): Maintained<Row[]> {
  const isMatch = compileClause(selector, rules);
  return {
    apply: (id, doc) => (!ids || ids.has(id) || (doc && isMatch(doc)) ? 'outdated' : 'none'),
    read: () => resultOf(rows),
  };
}

const resultOf = (rows: readonly object[]): Result<Row[]> => ({ content: rows, answer: () => copyOf(rows) as Row[] });

/** What is frozen is part of a document, and is shared. */
function copyOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  if (isList(value)) return value.map(copyOf);
  if (value instanceof Date) return new Date(value);
  const copy: Record<string, unknown> = { ...value };
  for (const key of Object.keys(copy)) if (typeof copy[key] === 'object') copy[key] = copyOf(copy[key]);
  return copy;
}

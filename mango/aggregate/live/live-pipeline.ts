/** A pipeline that follows writes. It applies each to a tally where it can, and otherwise runs again. */
import {
  andThen,
  type Budget,
  type MaybePromise,
  Pacer,
  QueryError,
  run as runTask,
  type Task,
  wait,
} from '../../../base/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { Maintained, Result } from '../../maintained.js';
import { compile } from '../compile.js';
import { collect } from '../execute.js';
import { ENTRY_BYTES, Memory, type Shared } from '../memory.js';
import { mapPaced } from '../paced.js';
import type { Pipeline } from '../pipeline.js';
import { joinedCollections } from '../reads.js';
import type { Push, Source } from '../sources/source.js';
import type { Run } from '../stages/stage.js';
import type { Row } from '../values.js';
import { reasonToRerun } from './obstacle.js';
import { SameRows } from './same-rows.js';
import { tallyOf } from './tallies.js';
import { Tracker } from './tracker.js';

/** Runs `use` on a snapshot of the database as it is now. */
export type ReadLatest = <T>(use: (source: Source) => Promise<T>) => Promise<T>;

const WATCHED = { isDatabase: true, isResident: false };

/** Past this many matches, any write runs a pipeline again, rather than their ids being held. */
const MAX_IDS = 100_000;

/** A tally may hold more than a run does, and evaluates rows that a run's limit might spare. So a run may yet succeed. */
const mayRunSucceed = (thrown: unknown): thrown is QueryError =>
  thrown instanceof QueryError && (thrown.status === 400 || thrown.error === 'out_of_memory');

export class LivePipeline {
  private readonly sameRows = new SameRows();
  private mustRerun: boolean;
  private memory: Memory | undefined;

  /** It charges `pool` for what it holds, until `signal` ends the watch. */
  constructor(
    private readonly pipeline: Pipeline,
    private readonly pool: Budget,
    private readonly signal: AbortSignal,
  ) {
    this.mustRerun = reasonToRerun(pipeline) !== undefined;
    signal.addEventListener('abort', () => this.memory?.close());
  }

  /** Runs the pipeline on `source`, whose snapshot is not used once this has resolved. */
  async start(source: Source, latest: ReadLatest): Promise<Maintained<Row[]>> {
    const noteFailure = (thrown: unknown): undefined => {
      if (!mayRunSucceed(thrown)) throw thrown;
      this.mustRerun ||= thrown.error === 'out_of_memory';
    };
    const tallied = this.mustRerun ? undefined : await this.tallying(source, latest).catch(noteFailure);
    if (!tallied) return this.rerunning(source);
    return this.withFallback(tallied, async (thrown) => {
      noteFailure(thrown);
      return latest((source) => this.rerunning(source));
    });
  }

  /** `current`, until it fails to read. */
  private withFallback(
    current: Maintained<Row[]>,
    replace: (thrown: unknown) => Promise<Maintained<Row[]>>,
  ): Maintained<Row[]> {
    const recover = async (thrown: unknown): Promise<Result<Row[]>> => {
      current = await replace(thrown);
      return { ...(await current.read()), isProvisional: true };
    };
    return {
      apply: (id, doc) => current.apply(id, doc),
      read() {
        try {
          const result = current.read();
          return result instanceof Promise ? result.catch(recover) : result;
        } catch (thrown) {
          return recover(thrown);
        }
      },
    };
  }

  private async tallying(first: Source | undefined, latest: ReadLatest): Promise<Maintained<Row[]>> {
    const { signal } = this;
    let isProvisional = false;
    const run: Run = {
      read<T>(use: (source: Source) => Task<T>): Task<T> {
        if (first) return use(first);
        isProvisional = true;
        return wait(latest(async (source) => runTask(use(source), new Pacer(signal))));
      },
    };
    const tracker = new Tracker(run);
    // What a tally holds outlives its snapshot, so it is all counted, even if the documents are in memory today.
    const memory = this.renewMemory('nothing');
    const { filter, stages } = compile(this.pipeline, WATCHED, { memory, table: (it) => tracker.table(it, memory) });
    const tally = tallyOf(stages, compareByCodePoint, true, { tracker, memory });

    function* rows(): Task<Row[]> {
      if (tally.settle) yield* tally.settle();
      const made = yield* tally.rows();
      tracker.sweep();
      return made;
    }
    let left = (tally.window?.isOrdered && tally.window.count) || Infinity;
    const load: Push = function* (docs): Task<boolean> {
      yield* mapPaced(docs, (doc) => tally.set(doc._id as string, [doc]));
      if (tally.settle) yield* tally.settle();
      left -= docs.length;
      return left > 0;
    };
    await runTask(
      run.read((source) => source.scan({ filter, ...tally.window }, load)),
      new Pacer(signal),
    );
    await runTask(rows(), new Pacer(signal));
    first = undefined;

    return {
      apply(id, doc) {
        const isJoined = tracker.write(id, doc);
        const isInput = tally.set(id, doc && filter.passes(doc) ? [doc] : []);
        if (!isJoined && !isInput) return 'none';
        return tally.isExhausted?.() ? 'outdated' : 'applied';
      },
      read: (): MaybePromise<Result<Row[]>> => {
        isProvisional = false;
        return andThen(runTask(rows(), new Pacer(signal)), (made) => this.resultOf(made, isProvisional));
      },
    };
  }

  /** Any write that may concern the pipeline outdates its answer. */
  private async rerunning(source: Source): Promise<Maintained<Row[]>> {
    const { pipeline, signal } = this;
    const memory = this.renewMemory(source.isResident ? 'frozen' : 'nothing');
    const ids = new Set<unknown>();
    const noting: Source = {
      isDatabase: true,
      isResident: source.isResident,
      indexFor: (path, filter) => source.indexFor(path, filter),
      scan: (scan, push) =>
        source.scan({ ...scan, paths: undefined }, (docs) => {
          if (ids.size <= MAX_IDS) for (const doc of docs) ids.add(doc._id);
          return push(docs);
        }),
    };
    const joins = joinedCollections(pipeline.stages).length > 0;
    const rows = await collect(pipeline, { source: joins ? source : noting, signal });
    memory.charge(memory.weigh(rows) + ENTRY_BYTES * ids.size);
    return untilAffected(pipeline, joins || ids.size > MAX_IDS ? undefined : ids, this.resultOf(rows, false));
  }

  /** Gives back what the last tally or run held. */
  private renewMemory(shared: Shared): Memory {
    this.memory?.close();
    this.memory = new Memory(shared, this.signal.aborted ? undefined : this.pool);
    return this.memory;
  }

  private resultOf(made: readonly Row[], isProvisional: boolean): Result<Row[]> {
    const rows = this.sameRows.of(made);
    return { content: rows, answer: () => [...rows], isProvisional };
  }
}

/** `ids` are those of the documents that the run read, if they are known. */
function untilAffected(pipeline: Pipeline, ids: Set<unknown> | undefined, result: Result<Row[]>): Maintained<Row[]> {
  const { filter } = compile(pipeline, WATCHED);
  const mayPass = (doc: Row): boolean => !filter.paths || filter.passes(doc);
  return {
    apply: (id, doc) => (!ids || ids.has(id) || (doc && mayPass(doc)) ? 'outdated' : 'none'),
    read: () => result,
  };
}

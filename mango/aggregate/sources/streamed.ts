/** Sources whose documents come as a stream of batches: arrays, files, and a server. */
import { type Task, wait } from '../../../base/index.js';
import type { Clause } from '../../clause.js';
import { ID } from '../../field.js';
import { loosenedSelector } from '../../remote/loosen.js';
import type { Rules } from '../../selector.js';
import type { Explanation } from '../../types.js';
import { isIdPath } from '../paths.js';
import type { Row } from '../values.js';
import { pushPassing } from './passing.js';
import type { Push, Scan, Source } from './source.js';
import { queryOf, Translator } from './translate.js';

export type Batches = Iterable<readonly object[]> | AsyncIterable<readonly object[]>;

/** Gives the documents of the input when it is called with no name, and otherwise those that a join names. */
export type Collections = (name?: string) => Batches;

/** Hermes has no `Symbol.asyncIterator`, but a compiler gives it `yield*`. */
async function* iteratorOf<T>(items: AsyncIterable<T>): AsyncGenerator<T, void> {
  yield* items;
}

/** Pushes the documents that pass, until they run out or are no longer wanted. */
function* feed(batches: Batches, { filter }: Scan, push: Push): Task<void> {
  const iterator = Symbol.iterator in batches ? batches[Symbol.iterator]() : iteratorOf(batches);
  try {
    for (;;) {
      const step = yield* wait(iterator.next());
      if (step.done || !(yield* pushPassing(step.value as readonly Row[], filter, push))) return;
    }
  } finally {
    // The answer is settled by now, and a source that fails to close must not end the process.
    const closing = iterator.return?.();
    if (closing instanceof Promise) closing.catch(() => {});
  }
}

/** A source with no indexes, which tests every document. */
export function sourceOf(collections: Collections, isResident: boolean): Source {
  return {
    isResident,
    isDatabase: false,
    scan: (scan, push) => feed(collections(scan.collection), scan, push),
    indexFor: () => wait(undefined),
  };
}

export interface Server {
  find(selector: Clause): Batches;
  explain(selector: object): Promise<Explanation>;
}

/** A database on a server. Its documents come in the order of the plan that reads them. */
export function serverSource(server: Server, rules: Rules): Source {
  const translator = new Translator(rules, (field) => field.name === ID.name);
  const clauseOf = (scan: Scan): Clause => translator.query(queryOf(scan)).clause;
  return {
    isResident: false,
    isDatabase: true,
    scan: (scan, push) => feed(server.find(clauseOf(scan)), scan, push),
    indexFor: (path) => wait(isIdPath(path) ? ID.name : undefined),
    explain: (scan) => server.explain(loosenedSelector(clauseOf(scan))),
  };
}

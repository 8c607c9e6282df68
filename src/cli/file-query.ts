import { compile, find, project, selectorFields } from '../mango/arrays.js';
import type { ArrayFindRequest } from '../mango/types.js';
import { splitPath } from './fields.js';
import { FieldWatch } from './hints.js';
import { readBatches } from './input/read.js';
import type { Batch, InputOptions, ReadOptions } from './input/types.js';
import { note } from './output/terminal.js';
import { fieldsOfSelector } from './pushdown.js';

/** A sort with a limit drops the documents that cannot make it, once it holds this many more than it needs. */
const SORT_SLACK = 10_000;

export function fieldsNamedBy({ selector, sort = [], fields = [] }: ArrayFindRequest): string[] {
  return [...selectorFields(selector), ...sort.flatMap((field) => Object.keys(field)), ...fields];
}

/** One run of a Mango query over files, as a stream. */
export class FileQuery {
  /** The rows that each step has given so far. */
  readonly counts = { read: 0, matched: 0, sorted: 0, returned: 0 };
  private readonly watch: FieldWatch;
  private isComplete = false;
  private warning: string | undefined;

  constructor(
    private readonly files: readonly string[],
    private readonly request: ArrayFindRequest,
    private readonly options: InputOptions,
  ) {
    // A bad request is refused before any file is read.
    find([], request);
    this.watch = new FieldWatch(fieldsNamedBy(request), request.selector);
  }

  async count(): Promise<number> {
    for await (const _ of this.matches(false));
    return this.counts.matched;
  }

  async *rows(): AsyncGenerator<readonly object[]> {
    const { sort = [], fields = [], skip = 0, limit = Number.POSITIVE_INFINITY } = this.request;
    const shape = project(fields);
    const matches = this.matches(fields.length === 0);
    let passed = 0;
    for await (const docs of sort.length > 0 ? this.sorted(matches, skip + limit) : matches) {
      const page = docs.slice(Math.max(0, skip - passed), skip + limit - passed);
      passed += docs.length;
      this.counts.returned += page.length;
      yield page.map(shape);
      if (passed >= skip + limit) break;
    }
  }

  /** Points out documents that the sort left out, and fields that no document had. */
  report(): Promise<void> {
    if (this.warning) note(this.warning);
    return this.watch.report(this.isComplete ? 'no document' : 'no document read so far');
  }

  private async *matches(needsWhole: boolean): AsyncGenerator<object[]> {
    const { selector, sort = [], skip = 0, limit = Number.POSITIVE_INFINITY } = this.request;
    const test = compile(selector);
    const tested = fieldsOfSelector(selector);
    const named = fieldsNamedBy(this.request).map((name) => splitPath(name)[0]);
    const only = !tested || (needsWhole && tested.length === 0) ? undefined : [...new Set([...tested, ...named])];
    const enough = sort.length > 0 ? Number.POSITIVE_INFINITY : skip + limit;
    const { counts } = this;
    const filter = ({ docs, whole }: Batch): object[] => {
      const found: object[] = [];
      for (let i = 0; i < docs.length && counts.matched < enough; i++) {
        counts.read++;
        if (!test(docs[i])) continue;
        counts.matched++;
        found.push(needsWhole ? whole(i) : docs[i]);
      }
      return found;
    };
    for await (const batch of readBatches(this.files, { ...this.options, only })) {
      this.watch.see(batch.docs, batch.whole);
      yield filter(batch);
    }
    this.isComplete = true;
  }

  private async *sorted(matches: AsyncIterable<object[]>, needed: number): AsyncGenerator<object[]> {
    const { sort } = this.request;
    let held: object[] = [];
    const trim = (): void => {
      const { docs, warning } = find(held, { selector: {}, sort, limit: Number.isFinite(needed) ? needed : undefined });
      if (warning) this.warning = warning;
      held = docs;
    };
    for await (const docs of matches) {
      for (const doc of docs) held.push(doc);
      if (held.length > 2 * needed + SORT_SLACK) trim();
    }
    trim();
    this.counts.sorted = held.length;
    yield held;
  }
}

/** Reads every document, and points out any of `fields` that none has. */
export async function readAll(
  files: readonly string[],
  options: ReadOptions,
  fields: readonly string[] = [],
): Promise<object[]> {
  const watch = new FieldWatch(fields);
  const all: object[] = [];
  for await (const { docs, whole } of readBatches(files, options)) {
    watch.see(docs, whole);
    for (const doc of docs) all.push(doc);
  }
  await watch.report();
  return all;
}

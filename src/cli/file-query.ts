import { Budget, finishNow, weightOf } from '../../base/index.js';
import { Top } from '../../collation/index.js';
import type { ArrayFindRequest } from '../../mango/index.js';
import { compile, find, project, sortOrder, splitPath } from '../../mango/index.js';
import { FieldWatch, watched } from './field-watch.js';
import { readBatches, readDocuments } from './input/read.js';
import type { Batch, InputOptions, ReadOptions } from './input/types.js';
import { fieldsOfSelector } from './pushdown.js';
import { sortedText } from './surprises.js';

const sortFields = ({ sort = [] }: ArrayFindRequest): string[] => sort.flatMap((field) => Object.keys(field));
const fieldsNamedBy = (request: ArrayFindRequest): string[] => [...sortFields(request), ...(request.fields ?? [])];

export function watchFor(request: ArrayFindRequest): FieldWatch {
  return FieldWatch.forSelector(
    request.selector,
    fieldsNamedBy(request),
    sortFields(request).map(splitPath).map(sortedText),
  );
}

/** One run of a Mango query over files, as a stream. */
export class FileQuery {
  /** The rows that each step has given so far. */
  readonly counts = { read: 0, matched: 0, sorted: 0, returned: 0 };
  private readonly watch: FieldWatch;
  /** Rows up to the end of the page. */
  private readonly needed: number;
  private isComplete = false;

  constructor(
    private readonly files: readonly string[],
    private readonly request: ArrayFindRequest,
    private readonly options: InputOptions,
  ) {
    // A bad request is refused before any file is read.
    find([], request);
    this.needed = (request.skip ?? 0) + (request.limit ?? Number.POSITIVE_INFINITY);
    this.watch = watchFor(request);
  }

  async count(): Promise<number> {
    for await (const _ of this.matches(() => null));
    return this.counts.matched;
  }

  async *rows(): AsyncGenerator<readonly object[]> {
    const { sort = [], fields = [] } = this.request;
    const shape = project(fields);
    const matches = this.matches((batch, i) => (fields.length > 0 ? batch.docs[i] : batch.whole(i)));
    for await (const docs of this.page(sort.length > 0 ? this.sorted(matches) : matches)) yield docs.map(shape);
  }

  /** For speed: the rows as JSON, with no need to build them. The request must have no sort and no fields. */
  lines(): AsyncGenerator<string[]> {
    return this.page(this.matches((batch, i) => batch.json(i)));
  }

  /** Points out fields that no document had, and values that would surprise. */
  report(): void {
    this.watch.report(this.isComplete ? 'no document' : 'no document read so far');
  }

  /** Gives what `take` makes of each match. */
  private async *matches<T>(take: (batch: Batch, index: number) => T): AsyncGenerator<T[]> {
    const { selector, sort = [] } = this.request;
    const test = compile(selector);
    const tested = fieldsOfSelector(selector);
    const only = tested && [...tested, ...fieldsNamedBy(this.request).map(splitPath)];
    const enough = sort.length > 0 ? Number.POSITIVE_INFINITY : this.needed;
    const { counts } = this;
    const filter = (batch: Batch): T[] => {
      const found: T[] = [];
      for (let i = 0; i < batch.docs.length && counts.matched < enough; i++) {
        counts.read++;
        if (!test(batch.docs[i])) continue;
        counts.matched++;
        found.push(take(batch, i));
      }
      return found;
    };
    for await (const batch of readBatches(this.files, { ...this.options, only, needs: this.watch.surprises })) {
      this.watch.see(batch.docs);
      yield filter(batch);
    }
    this.isComplete = true;
  }

  private async *page<T>(batches: AsyncIterable<T[]>): AsyncGenerator<T[]> {
    let passed = 0;
    for await (const rows of batches) {
      const page = rows.slice(Math.max(0, (this.request.skip ?? 0) - passed), this.needed - passed);
      passed += rows.length;
      this.counts.returned += page.length;
      yield page;
      if (passed >= this.needed) break;
    }
  }

  private async *sorted(matches: AsyncIterable<object[]>): AsyncGenerator<object[]> {
    const { valuesOf, compare } = sortOrder(this.request.sort);
    type Held = { readonly doc: object; readonly values: ReturnType<typeof valuesOf> };
    const top = new Top<Held>(this.needed, (a, b) => compare(a.values, b.values));
    const budget = new Budget('The sort', 'Add --limit, or import the file and index the fields.');
    for await (const docs of matches) {
      for (const doc of docs) {
        const values = valuesOf(doc);
        if (top.cutoff && compare(values, top.cutoff.values) >= 0) continue;
        const held = { doc, values };
        budget.charge(weightOf(held));
        top.add(held);
        if (top.isCrowded) budget.release(budget.bytes - weightOf(finishNow(top.trim())));
      }
    }
    const docs = finishNow(top.trim()).map(({ doc }) => doc);
    this.counts.sorted = docs.length;
    yield docs;
  }
}

/** The documents of `files`, each shown to `watch` on its way. */
export function readWatched(
  files: readonly string[],
  options: ReadOptions,
  watch: FieldWatch,
): AsyncGenerator<readonly object[]> {
  return watched(readDocuments(files, { ...options, needs: watch.surprises }), watch);
}

/** The operators that keep the order of their one input. */
import type { JsonObject, Task } from '../../base/index.js';
import { allOf } from '../clause.js';
import { passing } from '../effort.js';
import { compileClause, type Matcher } from '../match.js';
import type { Filter, Page } from '../plan/plan.js';
import { type Cursor, type Entry, Pipe, type RunState, skipCheaply } from './cursor.js';

export class FilterCursor extends Pipe {
  private readonly passes: Matcher;
  private examined = 0;
  private matches = 0;

  constructor(
    input: Cursor,
    private readonly plan: Filter,
    private readonly run: RunState,
  ) {
    super(input);
    this.passes = compileClause(allOf(plan.conditions), run.rules);
  }

  *next(count: number): Task<Entry[]> {
    // As many as should hold `count` matches, judging by those so far.
    const size = Math.ceil((count * (this.examined + 1)) / (this.matches + 1));
    const entries = yield* this.input.next(Math.min(size, this.run.batch));
    const docs = entries.map(({ doc }) => doc);
    const kept = (yield* passing(docs, this.passes)).map((i) => entries[i]);
    this.examined += entries.length;
    this.matches += kept.length;
    return kept;
  }

  *skip(count: number): Task<number> {
    return this.plan.isRecheck ? yield* skipCheaply(this.input, count) : 0;
  }
}

export class PageCursor implements Cursor {
  private toSkip: number;
  private toGive: number;

  constructor(
    private readonly input: Cursor,
    { skip, limit }: Page,
    private readonly run: RunState,
  ) {
    this.toSkip = skip;
    this.toGive = limit;
  }

  get isDone(): boolean {
    return this.toGive === 0 || this.input.isDone;
  }

  *next(count: number): Task<Entry[]> {
    const { input } = this;
    if (this.toSkip > 0) this.toSkip -= yield* skipCheaply(input, this.toSkip);
    if (input.isDone) return [];
    let entries = yield* input.next(Math.min(this.toSkip + Math.min(count, this.toGive), this.run.batch));
    const skipped = Math.min(this.toSkip, entries.length);
    if (skipped > 0 || entries.length > this.toGive) entries = entries.slice(skipped, skipped + this.toGive);
    this.toSkip -= skipped;
    this.toGive -= entries.length;
    return entries;
  }
}

export class ProjectCursor extends Pipe {
  constructor(
    input: Cursor,
    private readonly project: (doc: unknown) => JsonObject,
  ) {
    super(input);
  }

  *next(count: number): Task<Entry[]> {
    const entries = yield* this.input.next(count);
    for (const entry of entries) entry.projected = this.project(entry.doc);
    return entries;
  }
}

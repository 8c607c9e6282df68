import type { Progress } from '../../base/index.js';
import type { PouchSource } from './source.js';

interface Task {
  readonly id: string | undefined;
  indexed: number;
  /** The engine counts from zero for each batch of the feed. This is its last count. */
  done: number;
}

/** Tells of index updates as PouchDB does: by `indexing` events, and an entry in `activeTasks`. */
export class ProgressReporter {
  private readonly tasks = new Map<string, Task>();

  constructor(private readonly source: PouchSource) {}

  report({ index: view, done, total }: Progress): void {
    const { db, seq, pending } = this.source;
    const task = this.tasks.get(view) ?? this.start(view, total + pending);
    const results_count = done > task.done ? done - task.done : done;
    const left = total - done + pending;
    task.indexed += results_count;
    task.done = done === total ? 0 : done;
    if (task.id) db.activeTasks?.update(task.id, { total_items: task.indexed + left, completed_items: task.indexed });
    if (left <= 0) this.end(view);
    db.emit('indexing', { view, last_seq: seq, results_count, indexed_docs: task.indexed });
  }

  /** For updates that stopped short of the size expected. */
  endAll(): void {
    for (const view of this.tasks.keys()) this.end(view);
  }

  private start(view: string, total_items: number): Task {
    const { db } = this.source;
    const task = { id: db.activeTasks?.add({ name: 'view_indexing', total_items }), indexed: 0, done: 0 };
    this.tasks.set(view, task);
    db.emit('indexing', { view, indexed_docs: 0 });
    return task;
  }

  private end(view: string): void {
    const id = this.tasks.get(view)?.id;
    this.tasks.delete(view);
    if (id) this.source.db.activeTasks?.remove(id);
  }
}

import { badRequest } from '../../base/index.js';

/** Counts the rows that one call downloads in order to work on them in this process, and refuses past `maxRows`. */
export class RowCounter {
  private count = 0;

  constructor(
    private readonly maxRows: number,
    /** What needs the rows, such as `A sort that no index serves`. */
    private readonly task: string,
    private readonly cure: string,
  ) {}

  add(rows: number): void {
    this.count += rows;
    if (this.count <= this.maxRows) return;
    const reason = `${this.task} would download over maxRows (${this.maxRows}) rows. ${this.cure}, or raise maxRows.`;
    throw badRequest('limit_exceeded', reason);
  }
}

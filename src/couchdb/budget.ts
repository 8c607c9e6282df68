import { badRequest } from '../../base/index.js';

/** Bounds the rows that one call downloads in order to work on them in this process. */
export class Budget {
  private spent = 0;

  constructor(
    private readonly maxRows: number,
    /** What needs the rows, such as `A sort that no index serves`. */
    private readonly task: string,
    private readonly cure: string,
  ) {}

  spend(rows: number): void {
    this.spent += rows;
    if (this.spent <= this.maxRows) return;
    const reason = `${this.task} would download over maxRows (${this.maxRows}) rows. ${this.cure}, or raise maxRows.`;
    throw badRequest('limit_exceeded', reason);
  }
}

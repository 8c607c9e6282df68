import { QueryError } from '../../base/index.js';

/** Derived data was found damaged, and has been thrown away. A query that starts again has it built anew. */
export class DamagedIndex extends QueryError {
  constructor(name: string, cause?: unknown) {
    super(500, 'index_rebuilt', `${name} has a damaged index, which is being built again. Run the query again.`, {
      cause,
    });
  }
}

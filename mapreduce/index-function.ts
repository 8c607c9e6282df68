/** The function of a search index. It runs like a map, and calls `index()` where a map would `emit()`. */
import { isArray, type Json, limitExceeded, QueryError, type Stop, show } from '../base/index.js';
import type { ViewContext } from './context.js';
import { Program, type Sandbox } from './sandbox/sandbox.js';
import type { Culprit } from './sandbox/session.js';
import { isDeeperThan } from './values.js';

export class IndexFunction {
  private readonly program: Program;

  constructor(
    private readonly name: string,
    source: string,
    lib: Json,
    sandbox: Sandbox,
    private readonly context: ViewContext,
  ) {
    this.program = new Program(sandbox, [source], lib, false, true);
  }

  /** Gives, for each document, the arguments of each call of `index()`, or as a string what was thrown. */
  runner(signal: Stop): (docs: readonly { readonly _id: string }[]) => Promise<(readonly Json[] | string)[]> {
    const session = this.program.session(signal);
    const { limits } = this.context;
    return async (docs) => {
      const blame = (item: number): Culprit => this.culprit(docs[item]._id);
      const lineOf = (item: number): string => JSON.stringify(docs[item]);
      const outcomes = await session.run({ kind: 'map', functions: [0], count: docs.length, lineOf, blame });
      return outcomes.map((outcome, item) => {
        if (typeof outcome === 'string') return outcome;
        if (!isDeeperThan(outcome, limits.documentDepth + 2)) return outcome.filter(isArray);
        const { subject, ...details } = blame(item);
        throw limitExceeded(limits, 'documentDepth', subject, details);
      });
    };
  }

  /** Reports a document that is left out of the index. */
  report(id: string, cause: string): void {
    const { subject, ...details } = this.culprit(id);
    this.context.onError(new QueryError(500, 'index_runtime_error', `${subject} failed: ${cause}`, details));
  }

  close(): void {
    this.program.close();
  }

  private culprit(id: string): Culprit {
    return { subject: `The function of the index "${this.name}", on the document ${show(id)},`, index: this.name, id };
  }
}

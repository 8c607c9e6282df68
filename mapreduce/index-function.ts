/** The function of a search index. It runs like a map, and calls `index()` where a map would `emit()`. */
import { isArray, type Json, QueryError, type Stop } from '../base/index.js';
import type { ViewContext } from './context.js';
import { type Culprit, detailsOf, exceeded, subjectOf } from './culprit.js';
import { Program, type Sandbox } from './sandbox/sandbox.js';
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
    this.program = new Program(sandbox, [source], { root: { views: { lib } }, isIndex: true });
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
        throw exceeded(limits, 'documentDepth', blame(item));
      });
    };
  }

  /** Reports a document that is left out of the index. */
  report(id: string, cause: string): void {
    const culprit = this.culprit(id);
    const reason = `${subjectOf(culprit)} failed: ${cause}`;
    this.context.onError(new QueryError(500, 'index_runtime_error', reason, detailsOf(culprit)));
  }

  close(): void {
    this.program.close();
  }

  private culprit(id: string): Culprit {
    return { code: `The function of the index "${this.name}"`, index: this.name, id };
  }
}

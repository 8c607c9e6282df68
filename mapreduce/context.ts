import { type Dialect, type Limits, QueryError, show } from '../base/index.js';
import { type Culprit, detailsOf, subjectOf } from './culprit.js';

/** The settings that compiling and running a view reads. */
export interface ViewContext {
  readonly dialect: Dialect;
  readonly limits: Limits;
  /** It must not throw. */
  readonly onError: (error: QueryError) => void;
}

export function mapCulprit(view: string, id?: string): Culprit {
  return { code: `The map of the view "${view}"`, index: view, id };
}

export function reduceCulprit(view: string): Culprit {
  return { code: `The reduce function of the view "${view}"`, index: view };
}

/** The report of a function that threw. `cause` is what a trusted one threw; from the sandbox comes only text. */
export function threw(stage: 'map' | 'reduce', culprit: Culprit, message: string, cause?: unknown): QueryError {
  const reason = `${subjectOf(culprit)} threw ${message}`;
  return new QueryError(500, `${stage}_runtime_error`, reason, { ...detailsOf(culprit), cause });
}

export const describeThrown = (thrown: unknown): string => (thrown instanceof Error ? String(thrown) : show(thrown));

import type { Dialect, Limits } from '../base/index.js';
import { QueryError, show } from '../base/index.js';
import type { Culprit } from './sandbox/session.js';

/** The settings that compiling and running a view reads. */
export interface ViewContext {
  readonly dialect: Dialect;
  readonly limits: Limits;
  /** It must not throw. */
  readonly onError: (error: QueryError) => void;
}

export function mapCulprit(view: string, id: string): Culprit {
  return { subject: `The map of the view "${view}", on the document ${show(id)},`, index: view, id };
}

export function reduceCulprit(view: string): Culprit {
  return { subject: `The reduce function of the view "${view}"`, index: view };
}

/** The report of a function that threw. `cause` is what a trusted one threw; from the sandbox comes only text. */
export function threw(stage: 'map' | 'reduce', culprit: Culprit, message: string, cause?: unknown): QueryError {
  const { subject, ...details } = culprit;
  return new QueryError(500, `${stage}_runtime_error`, `${subject} threw ${message}`, { ...details, cause });
}

export const describeThrown = (thrown: unknown): string => (thrown instanceof Error ? String(thrown) : show(thrown));

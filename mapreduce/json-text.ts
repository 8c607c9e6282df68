import { Budget, badRequest, heapLimit, messageOf, show } from '../base/index.js';
import { type Field, pick } from './fields.js';
import { expandsPast } from './values.js';

/** A document as the JSON text that crosses to the sandbox, with only `fields` if they are given. */
export function toJsonText(doc: unknown, id: string | undefined, fields?: readonly Field[]): string {
  // The text is copied once more on its way to the sandbox, and several batches are under way at once.
  const capacity = heapLimit() / 8;
  try {
    const picked = pick(doc, fields);
    if (!expandsPast(picked, capacity)) return JSON.stringify(picked) ?? 'null';
  } catch (thrown) {
    const reason = `${nameOf(id)} cannot become JSON, as the sandbox needs: ${messageOf(thrown)}`;
    throw badRequest('bad_request', reason.split('\n')[0], { id });
  }
  const cure = 'Leave out its buffers and large fields, or give the program a larger heap.';
  throw Object.assign(new Budget(`${nameOf(id)}, as JSON,`, cure, capacity).refusal(), { id });
}

const nameOf = (id: string | undefined): string => (id === undefined ? 'An argument' : `The document ${show(id)}`);

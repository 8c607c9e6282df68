import { badRequest } from './errors.js';

/** An index is read through a partition if it is partitioned, and only then. `subject` starts a sentence. */
export function checkScope(subject: string, isPartitioned: boolean, partition: string | undefined): void {
  if (isPartitioned === (partition !== undefined)) return;
  const reason = isPartitioned
    ? `${subject} serves one partition at a time. Give the option partition, or define it with options.partitioned: false.`
    : `${subject} is not partitioned. Leave out the option partition.`;
  throw badRequest('query_parse_error', reason);
}

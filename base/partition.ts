/** In a partitioned database an id is `partition:rest`, cut at the first colon. */
import { badRequest } from './errors.js';
import { type Doc, isObject, show } from './json.js';

/** It is empty for a design document, which belongs to none. */
export const partitionOf = (id: string): string => (id[0] === '_' ? '' : id.slice(0, Math.max(id.indexOf(':'), 0)));

export function checkPartition(partition: unknown): asserts partition is string {
  if (typeof partition === 'string' && /^[^_:][^:]*$/.test(partition)) return;
  const rule = 'A partition is text that is not empty, has no colon, and does not start with an underscore';
  throw badRequest('illegal_partition', `${rule}, got ${show(partition)}.`);
}

export function checkPartitionedId(id: string): void {
  if (/^(_design\/|_local\/|[^_:][^:]*:[^_])/.test(id)) return;
  const reason = `In a partitioned database an id is partition:rest, and neither part is empty or starts with an underscore, got ${show(id)}.`;
  throw badRequest(/^:[^_]/.test(id) ? 'illegal_partition' : 'illegal_docid', reason, { id });
}

/** Whether a design document's indexes serve one partition at a time. By default they do in a partitioned database. */
export const isPartitionedDesign = ({ options }: Doc, isPartitionedDatabase: boolean): boolean =>
  isPartitionedDatabase && !(isObject(options) && options.partitioned === false);

export function checkPartitionedOption({ _id: id, options }: Doc, isPartitionedDatabase: boolean): void {
  const given = isObject(options) ? options.partitioned : undefined;
  if (given === undefined || given === false || (given === true && isPartitionedDatabase)) return;
  const expected = isPartitionedDatabase ? 'true or false' : 'false, since the database is not partitioned';
  const reason = `In the design document ${show(id)}, options.partitioned must be ${expected}, got ${show(given)}.`;
  throw badRequest('invalid_design_doc', reason, { id });
}

/** An index is read through a partition if it is partitioned, and only then. `subject` starts a sentence. */
export function checkScope(subject: string, isPartitioned: boolean, partition: string | undefined): void {
  if (isPartitioned === (partition !== undefined)) return;
  const reason = isPartitioned
    ? `${subject} serves one partition at a time. Give the option partition, or define it with options.partitioned: false.`
    : `${subject} is not partitioned. Leave out the option partition.`;
  throw badRequest('query_parse_error', reason);
}

/** Describes indexes, deletes them, and places those of a partitioned database. */
import { badRequest, type Doc, isObject, isPartitionedDesign } from '../base/index.js';
import { type IndexDefinition, isPartial, viewsOf } from './definition.js';
import type { IndexDescription } from './types.js';

export const ALL_DOCS: IndexDescription = Object.freeze({
  ddoc: null,
  name: '_all_docs',
  type: 'special',
  def: Object.freeze({ fields: Object.freeze([Object.freeze({ _id: 'asc' })]) }),
});

/** The design document that an index of a partitioned database goes into. All of its indexes have one scope. */
export function designInScope(
  design: Doc | undefined,
  { ddoc, partitioned }: Pick<IndexDefinition, 'ddoc' | 'partitioned'>,
): Doc {
  if (!design) return { _id: ddoc, language: 'query', ...(!partitioned && { options: { partitioned } }) };
  if (isPartitionedDesign(design, true) === partitioned) return design;
  const cure = 'Give the index a design document of its own.';
  throw badRequest('invalid_partitioned_option', `The indexes of ${ddoc} have partitioned: ${!partitioned}. ${cure}`);
}

/** Without its last index, the design document is deleted. */
export function withoutIndex(design: Doc, name: string): Doc {
  const kept = Object.entries(viewsOf(design)).filter(([key]) => key !== name);
  const hasText = [design.indexes, design.nouveau].some(
    (section) => isObject(section) && Object.keys(section).length > 0,
  );
  return kept.length > 0 || hasText
    ? { ...design, views: Object.fromEntries(kept) }
    : { _id: design._id, _deleted: true };
}

export function describe(definition: IndexDefinition | undefined): IndexDescription {
  if (!definition) return ALL_DOCS;
  const { ddoc, name, fields, filter } = definition;
  const def = {
    fields: fields.map(([field, direction]) => ({ [field]: direction })),
    ...(isPartial(definition) && { partial_filter_selector: JSON.parse(JSON.stringify(filter)) }),
  };
  return {
    ddoc,
    name,
    type: 'json',
    partitioned: definition.partitioned,
    ...(definition.isUnique && { unique: true }),
    def,
  };
}

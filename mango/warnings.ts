import type { Field } from './field.js';
import type { Query } from './request.js';

// The first three are CouchDB's, word for word, since programs match them.

export function indexNotUsed({ ddoc, name }: NonNullable<Query['useIndex']>): string {
  return name === undefined
    ? `${ddoc} was not used because it does not contain a valid index for this query.`
    : `${ddoc}, ${name} was not used because it is not a valid index for this query.`;
}

export const NO_INDEX = 'No matching index found, create an index to optimize query time.';

export const MANY_EXAMINED =
  'The number of documents examined is high in proportion to the number of results returned. ' +
  'Consider adding a more specific index to improve this.';

export function sortLeftOut(fields: readonly Field[], isCertain: boolean): string {
  const names = fields.map(({ name }) => JSON.stringify(name)).join(' or ');
  const cure = 'If that is intended, add {"$exists": true} for it to the selector.';
  return `The sort ${isCertain ? 'left' : 'may have left'} out documents that lack the field ${names}. ${cure}`;
}

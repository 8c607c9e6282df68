import type { Query } from './request.js';

// These are CouchDB's, word for word, since programs match them.

export function indexNotUsed({ ddoc, name }: NonNullable<Query['useIndex']>): string {
  return name === undefined
    ? `${ddoc} was not used because it does not contain a valid index for this query.`
    : `${ddoc}, ${name} was not used because it is not a valid index for this query.`;
}

export const NO_INDEX = 'No matching index found, create an index to optimize query time.';

export const MANY_EXAMINED =
  'The number of documents examined is high in proportion to the number of results returned. ' +
  'Consider adding a more specific index to improve this.';

/** What `allDocs` settles at the call: its options, and which snapshot it reads. */
import type { Limits } from '../../../base/index.js';
import { checkQuery, parseRequest, type Request } from '../../../mapreduce/index.js';
import type { Target } from './respond.js';

export function parseListing(options: unknown, limits: Limits): Request {
  const request = parseRequest(options, limits, 'allDocs');
  for (const query of request.queries) checkQuery(query, false);
  return request;
}

export function snapshotFor({ queries }: Request, signal: AbortSignal | undefined): Target['snapshot'] {
  return { select: () => [], isStale: !queries.some(({ update }) => update === true), signal };
}

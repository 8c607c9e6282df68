/** CouchDB's two search routes. Each has names and shapes of its own for what `db.search` takes and gives. */

import type { Context } from 'hono';
import {
  badRequest,
  DESIGN_PREFIX,
  isArray,
  isObject,
  type Json,
  type JsonObject,
  notFound,
  searchIndexesIn,
  show,
} from '../../base/index.js';
import type { Flavor, SearchHit, SearchOptions } from '../../search/index.js';
import type { Database } from '../engine/index.js';
import { withPartition } from './partitions.js';
import { each, optionsInUrl, parseBoolean, parseInteger } from './request.js';
import { json } from './response.js';
import { type Action, callOf, designName, param, type Routes, underDesign } from './route.js';

const PARAMETERS = new Map([
  ...each('q query text bookmark stale partition highlight_pre_tag highlight_post_tag', String),
  ...each('sort counts ranges selector fields highlight_fields include_fields', parseJsonParameter),
  ...each('include_docs update fuzzy exact_total', parseBoolean),
  ...each('limit top_n highlight_number highlight_size', parseInteger),
  ...each('drilldown group_field', String),
]);

const CLOUSEAU_LIMIT = 200;
/** Clouseau counts every value, and this is the most that a search gives. */
const MOST_COUNTS = 1000;

export function searchRoutes(db: Database, body: (c: Context) => Promise<JsonObject>): Routes {
  async function read(c: Context, flavor: Flavor): Promise<[name: string, options: JsonObject]> {
    const posted = c.req.method === 'POST' ? await body(c) : {};
    // Like CouchDB, it ignores names that it does not know. To ignore these two would change the answer.
    const given = {
      ...Object.fromEntries(Object.entries(posted).filter(([key]) => PARAMETERS.has(key))),
      ...optionsInUrl(c.req.url, PARAMETERS),
    };
    const unserved = ['drilldown', 'group_field'].find((key) => key in given);
    if (unserved)
      throw badRequest('query_parse_error', `${unserved} is not supported. Narrow the search with q or a selector.`);
    const [design, name] = [designName(c), param(c, 'index')];
    const indexes = searchIndexesIn(await db.get(DESIGN_PREFIX + design));
    if (!indexes.some((index) => index[0] === flavor && index[1] === name)) throw notFound(`${name} not found.`);
    const { query, stale, ...options } = withPartition<JsonObject>(c, given);
    const path = `${design.replaceAll('/', '%2F')}/${flavor === 'nouveau' ? '_nouveau' : '_search'}/${name}`;
    return [path, { ...(query !== undefined && { q: query }), ...(stale === 'ok' && { update: false }), ...options }];
  }

  const nouveau: Action = async (c) => {
    const [name, { include_fields: _, ...options }] = await read(c, 'nouveau');
    const { hits, counts = null, ranges = null, ...rest } = await db.search(name, options, callOf(c));
    return json({ ...rest, hits: hits.map(({ score: _, ...hit }) => hit), counts, ranges, update_latency: 0 });
  };

  const clouseau: Action = async (c) => {
    const [name, { include_fields, ...given }] = await read(c, 'clouseau');
    if (Number(given.limit) > CLOUSEAU_LIMIT) {
      throw badRequest('query_parse_error', `Value for limit is too large, must not exceed ${CLOUSEAU_LIMIT}`);
    }
    const options = { top_n: MOST_COUNTS, ...given, exact_total: true, ranges: clouseauRanges(given.ranges) };
    const { total_hits, bookmark, hits, counts, ranges } = await db.search(name, options as SearchOptions, callOf(c));
    return json({
      total_rows: total_hits,
      bookmark,
      rows: hits.map((hit, i) => rowOf(hit, i, include_fields)),
      counts,
      ranges,
    });
  };

  const analyze =
    (flavor: Flavor): Action =>
    async (c) => {
      const { analyzer, text } = await body(c);
      if (analyzer === undefined || typeof text !== 'string')
        throw badRequest('bad_request', 'Give an analyzer, and a string as text.');
      const { Analyzer } = await import('../../search/index.js');
      return json({
        tokens: Analyzer.of(analyzer, flavor)
          .tokens(text)
          .map(({ term }) => term),
      });
    };

  return {
    '/_nouveau_analyze': { POST: analyze('nouveau') },
    '/_search_analyze': { POST: analyze('clouseau') },
    ...underDesign({
      '/_nouveau/:index': { GET: nouveau, POST: nouveau },
      '/_search/:index': { GET: clouseau, POST: clouseau },
    }),
  };
}

function parseJsonParameter(text: string): Json {
  try {
    return JSON.parse(text);
  } catch {
    throw badRequest('bad_request', `A parameter must be JSON, such as "-year" with its quotes, got ${show(text)}.`);
  }
}

/** Clouseau ends `order` with a number that only breaks ties. */
function rowOf(
  { id, order, fields, score: _, ...rest }: SearchHit<object>,
  place: number,
  wanted: Json | undefined,
): object {
  const shown = Object.entries(fields).filter(([name]) => !isArray(wanted) || wanted.includes(name));
  return {
    id,
    order: [...order.slice(0, -1).map(({ value }) => value), place],
    fields: Object.fromEntries(shown),
    ...rest,
  };
}

/** Clouseau writes `{ price: { cheap: "[0 TO 10}" } }`. */
function clouseauRanges(ranges: Json | undefined): unknown {
  if (!isObject(ranges)) return ranges;
  const rangeOf = ([label, written]: [string, Json]): object => {
    const [, open, low, high, close] = /^\s*([[{])\s*(\S+) +TO +([^\s\]}]+)\s*([\]}])\s*$/.exec(String(written)) ?? [];
    const [min, max] = [low, high].map((end) => (end === '*' ? undefined : Number(end)));
    if (!Number.isNaN(min) && !Number.isNaN(max))
      return { label, min, max, min_inclusive: open === '[', max_inclusive: close === ']' };
    throw badRequest('bad_request', `A range is written like "[0 TO 10}", got ${show(written)}.`);
  };
  return Object.fromEntries(
    Object.entries(ranges).map(([field, all]) => [field, isObject(all) ? Object.entries(all).map(rangeOf) : all]),
  );
}

/** What a table of routes is made of. */
import type { Context } from 'hono';
import { DESIGN_PREFIX, type QueryError } from '../../base/index.js';
import type { CallOptions } from '../engine/index.js';

export type Action = (c: Context) => Response | Promise<Response>;
/** `OTHER` takes every method that is not named. Without it, those get a 405. */
export type Actions = Partial<Record<'GET' | 'POST' | 'PUT' | 'DELETE' | 'OTHER', Action>>;
/** By path. The first path that matches is taken. */
export type Routes = Record<string, Actions>;

export const param = (c: Context, name: string): string => c.req.param(name) as string;

/** The signal aborts when the client goes away. */
export const callOf = (c: Context): CallOptions => ({ signal: c.req.raw.signal });

export function refuse(error: (c: Context) => QueryError): Action {
  return (c) => {
    throw error(c);
  };
}

/** Puts `routes` under a design document, whose slash a client may or may not escape. */
export function underDesign(routes: Routes): Routes {
  const starts = ['/:db/_design/:ddoc', '/:db/:design{_design%2[Ff][^/]+}'];
  const entries = Object.entries(routes);
  return Object.fromEntries(starts.flatMap((start) => entries.map(([path, actions]) => [start + path, actions])));
}

/** Without `_design/`. */
export const designName = (c: Context): string => c.req.param('ddoc') ?? param(c, 'design').slice(DESIGN_PREFIX.length);

import { badRequest } from '../../base/index.js';
import { ID, INPUT, keyOf } from './flags.js';

/** Refuses the options that say how to read files, for a command that was given `source` in their place. */
export function refuseFileFlags(options: object, source: 'a store' | 'a URL'): void {
  const names = [ID, ...INPUT].map(({ usage }) => usage.split(' ')[0]);
  const given = names.find((name) => (options as Record<string, unknown>)[keyOf(name)] !== undefined);
  if (given) throw badRequest('bad_request', `${given} says how to read files, and does nothing for ${source}.`);
}

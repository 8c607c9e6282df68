import { randomBytes } from 'node:crypto';
import { badRequest } from '../../../base/index.js';
import type { Database } from '../../engine/index.js';
import type { GatewayOptions } from '../../gateway/index.js';
import type { Listening, ListenOptions } from '../../http/index.js';
import { isUrl } from '../arguments.js';
import { refuseFileFlags } from '../file-flags.js';
import { type IdOptions, readAllIdentified } from '../identify.js';
import { note, write } from '../output/terminal.js';
import { folderAmong, withDatabase, withStore } from '../store.js';

interface Options
  extends IdOptions,
    Pick<ListenOptions, 'name' | 'password' | 'cors'>,
    Omit<GatewayOptions, 'onError'> {
  readonly gateway?: boolean;
}

const CHECK_MS = 3000;

/** A server runs for long, so it tells of every trouble as it happens. */
const onError = ({ message }: Error): void => note(message);

export async function run(operands: string[], options: Options): Promise<void> {
  const { store, strict, cacheMb } = options;
  const url = operands.length === 1 && isUrl(operands[0]) ? operands[0] : undefined;
  const folder = folderAmong(operands);
  if (url || folder) refuseFileFlags(options, url ? 'a URL' : 'a store');
  if (options.gateway) return serveAsGateway(url, options);
  if (options.follow) throw badRequest('bad_request', '--follow goes with --gateway.');
  const settings = { strict, cacheMb, onError };
  if (url) {
    await checkServer(url);
    const source = (await import('../../couchdb/index.js')).couchSource(url);
    return withDatabase({ ...settings, source, path: store }, (db) => serve(db, options, true));
  }
  if (store)
    throw badRequest('bad_request', '--store goes with a URL. To keep a file, use: mangrove import FILE FOLDER');
  if (folder) return withStore(folder, (db) => serve(db, options, true), settings);
  await withDatabase(settings, async (db) => {
    await db.update(await readAllIdentified(operands, options));
    await serve(db, options, false);
  });
}

async function serveAsGateway(url: string | undefined, options: Options): Promise<void> {
  if (!url)
    throw badRequest('bad_request', "--gateway takes a server's URL, such as http://user:password@127.0.0.1:5984.");
  const unused = (['name', 'password', 'cors'] as const).find((name) => options[name] !== undefined);
  if (unused) {
    throw badRequest('bad_request', `--${unused} does not go with --gateway, where the server's own settings apply.`);
  }
  const { listenAsGateway } = await import('../../gateway/index.js');
  // `_session` is no database, so it passes this check unless the password is wrong.
  if (/^[^/]+\/\/[^/]+\/?$/.test(url)) await checkServer(`${url.replace(/\/$/, '')}/_session`);
  await untilStopped(await listenAsGateway(url, { ...options, onError }));
}

/** A wrong name or password is a mistake. A server that is down is not: the follower waits for it. */
async function checkServer(url: string): Promise<void> {
  const { databaseClient } = await import('../../couchdb/index.js');
  await databaseClient(url, 0)
    .info({ silenceMs: CHECK_MS })
    .catch((error) => {
      if (error.status < 429) throw error;
    });
}

/**
 * Any user of this machine can reach loopback. So a store, which a caller could change for good, and a server's
 * database, which took a password to read, both need one. If none is given, it is made up and shown in the URL.
 */
async function serve(
  db: Database,
  { name, port, host, cors, ...options }: Options,
  needsPassword: boolean,
): Promise<void> {
  const given = options.password ?? (process.env.MANGROVE_PASSWORD || undefined);
  const madeUp = needsPassword && given === undefined ? randomBytes(16).toString('hex') : undefined;
  const { listen } = await import('../../http/index.js');
  const { url, close } = await listen(db, { name, port, host, password: given ?? madeUp, cors });
  await untilStopped({ url: madeUp ? url.replace('//', `//mangrove:${madeUp}@`) : url, close });
}

async function untilStopped(server: Listening): Promise<void> {
  try {
    const stopped = firstSignal();
    await write(`${server.url}\n`);
    await stopped;
  } finally {
    await server.close();
  }
}

/** A second signal ends the process at once, as usual. */
function firstSignal(): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      process.off('SIGINT', stop).off('SIGTERM', stop);
      resolve();
    };
    process.on('SIGINT', stop).on('SIGTERM', stop);
  });
}

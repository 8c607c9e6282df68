import { badRequest } from '../../../base/index.js';
import type { Database } from '../../engine/index.js';
import type { ListenOptions } from '../../http/index.js';
import { isUrl } from '../arguments.js';
import { type IdOptions, readAllIdentified } from '../identify.js';
import { note, write } from '../output/terminal.js';
import { folderAmong, withDatabase, withStore } from '../store.js';

interface Options extends IdOptions, Pick<ListenOptions, 'name' | 'port' | 'host' | 'password' | 'cors'> {
  readonly store?: string;
}

const CHECK_MS = 3000;

export async function run(operands: string[], options: Options): Promise<void> {
  const { store } = options;
  // A server runs for long, so it tells of every trouble as it happens.
  const onError = ({ message }: Error): void => note(message);
  if (operands.length === 1 && isUrl(operands[0])) {
    await checkDatabase(operands[0]);
    const source = (await import('../../couchdb/index.js')).couchSource(operands[0]);
    return withDatabase({ source, path: store, onError }, (db) => serve(db, options));
  }
  if (store)
    throw badRequest('bad_request', '--store goes with a URL. To keep a file, use: mangrove import FILE FOLDER');
  const folder = folderAmong(operands);
  if (folder) return withStore(folder, (db) => serve(db, options), { onError });
  await withDatabase({ onError }, async (db) => {
    await db.update(await readAllIdentified(operands, options));
    await serve(db, options);
  });
}

/** A wrong name or password is a mistake. A server that is down is not: the follower waits for it. */
async function checkDatabase(url: string): Promise<void> {
  const { Client } = await import('../../couchdb/index.js');
  await new Client(url, 0).info({ silenceMs: CHECK_MS }).catch((error) => {
    if (error.status < 429) throw error;
  });
}

async function serve(db: Database, { name, port, host, cors, ...options }: Options): Promise<void> {
  const password = options.password ?? (process.env.MANGROVE_PASSWORD || undefined);
  const { listen } = await import('../../http/index.js');
  const server = await listen(db, { name, port, host, password, cors });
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

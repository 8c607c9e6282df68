// A CouchDB of the run's own, on a free loopback port.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const SCRIPT = fileURLToPath(new URL('../scripts/couchdb', import.meta.url));

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return String(port);
}

/** It keeps its data in `folder`, and stops when this process exits. */
export async function startCouchDB(folder) {
  const port = await freePort();
  const script = (verb) => execFileSync(SCRIPT, [verb, port], { env: { ...process.env, TMPDIR: folder } });
  process.prependListener('exit', () => script('stop'));
  const url = String(script('start')).trim();
  const { version } = await (await fetch(new URL(url).origin)).json();
  return { url, version, pid: Number(readFileSync(join(folder, `couchdb-${port}`, 'pid'), 'utf8')) };
}

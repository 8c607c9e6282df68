// `mangrove serve`, in a process of its own, as CouchDB is.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const MAIN = fileURLToPath(new URL('../../dist/src/cli/main.cjs', import.meta.url));

/** Resolves to the URL that the command prints. It stops when this process exits. */
export async function serve(...args) {
  const command = spawn(process.execPath, [MAIN, 'serve', ...args, '--port', '0'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  process.on('exit', () => command.kill('SIGKILL'));
  for await (const url of createInterface(command.stdout)) return url;
  throw new Error('mangrove serve ended before it printed its URL.');
}

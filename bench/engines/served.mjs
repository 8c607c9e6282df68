import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { MANGROVE } from './command.mjs';
import { client } from './http.mjs';

export async function open({ file }) {
  const { url, close } = await serve(file);
  return { ...client(url), close };
}

export async function serve(...args) {
  const [node, main] = MANGROVE;
  const server = spawn(node, [main, 'serve', ...args, '--port', '0'], { stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(server, 'exit');
  process.on('exit', () => server.kill());
  for await (const url of createInterface(server.stdout)) {
    return { url, close: () => server.kill() && exited };
  }
  throw new Error('mangrove serve ended before it printed its URL.');
}

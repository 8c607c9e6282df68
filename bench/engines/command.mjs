// A whole process for each question.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const MANGROVE = [process.execPath, fileURLToPath(new URL('../../dist/src/cli/main.cjs', import.meta.url))];

/** Nothing else is passed on: NODE_EXTRA_CA_CERTS, for one, has every Node program read certificates as it starts. */
const env = { PATH: process.env.PATH };

export function open() {
  return { run: ([program, ...args]) => execFileSync(program, args, { env, maxBuffer: 2 ** 30 }) };
}

// A whole process for each question.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const MANGROVE = [process.execPath, fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url))];

export function open() {
  return { run: ([program, ...args]) => execFileSync(program, args, { maxBuffer: 2 ** 30 }) };
}

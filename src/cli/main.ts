#!/usr/bin/env node
import { messageOf } from '../../base/index.js';
import { withOperatorHint } from './hints.js';
import { clearProgress, note } from './output/terminal.js';
import { run } from './program.js';

async function fail(thrown: unknown): Promise<void> {
  // A closed pipe means that the reader, such as head, has all that it wants.
  if ((thrown as NodeJS.ErrnoException).code === 'EPIPE') return;
  note(await withOperatorHint(messageOf(thrown)));
  process.exitCode = 1;
}

run(process.argv.slice(2)).then(clearProgress, fail);

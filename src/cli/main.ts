#!/usr/bin/env node
import { messageOf } from '../../base/index.js';
import { clearProgress, note } from './output/terminal.js';
import { run } from './program.js';

function fail(thrown: unknown): void {
  // A closed pipe means that the reader, such as head, has all that it wants.
  if ((thrown as NodeJS.ErrnoException).code === 'EPIPE') return;
  note(messageOf(thrown));
  process.exitCode = 1;
}

run(process.argv.slice(2)).then(clearProgress, fail);

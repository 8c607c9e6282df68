import { badRequest, isArray, isObject, type QueryError } from '../../../base/index.js';
import { note, plural } from '../output/terminal.js';
import type { Chunks } from './bytes.js';
import { asJsonValue, mendNumbers } from './numbers.js';
import type { InputOptions } from './types.js';
import type { Window } from './window.js';

export const SKIP_CURE = 'To leave such lines out, add --skip-bad-lines.';

/** A broken line stops the command, unless it was asked to skip them. Then they are counted aloud. */
export class BadLines {
  private count = 0;
  private first = '';

  constructor(
    private readonly file: string,
    private readonly options: InputOptions,
  ) {}

  add(error: Pick<QueryError, 'reason'>): void {
    if (!this.options.skipBadLines) throw badRequest('bad_input', `${error.reason} ${SKIP_CURE}`);
    if (this.count++ === 0) this.first = error.reason.replace(`${this.file}, `, '');
  }

  report(): void {
    if (this.count > 0) note(`${this.file}: skipped ${plural(this.count, 'bad line')}. The first is ${this.first}`);
  }
}

/** Whether most of the lines at hand are objects, so that a bad line cannot be a part of a good document. */
export function looksLikeJsonLines(window: Window): boolean {
  const lines = window.text(window.at, window.end).match(/\S.*/g) ?? [];
  return !/^\[\s*(\{|$)/.test(lines[0] ?? '') && 2 * lines.filter(holdsDocuments).length >= lines.length;
}

/** The rest of `window`, with each line that holds no document left blank, so that the others keep their numbers. */
export async function* blankBadLines(window: Window, bad: BadLines): Chunks {
  for (let number = 1; ; await window.more()) {
    const end = window.endOfLines();
    const lines = window.text(window.at, end).match(/[^\r\n]*(?:\r\n?|\n)|[^\r\n]+/g) ?? [];
    window.at = end;
    for (const [i, line] of lines.entries()) {
      if (line.trim() === '' || holdsDocuments(line)) continue;
      bad.add({ reason: `line ${number + i}: it is not a JSON object.` });
      lines[i] = '\n';
    }
    number += lines.length;
    yield Buffer.from(lines.join(''));
    if (window.ended) return;
  }
}

function holdsDocuments(line: string): boolean {
  try {
    const value = JSON.parse(mendNumbers(line, asJsonValue));
    return isArray(value) ? value.every(isObject) : isObject(value);
  } catch {
    return false;
  }
}

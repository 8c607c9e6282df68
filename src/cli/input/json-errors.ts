import type { QueryError } from '../../../base/index.js';
import { SKIP_CURE } from './bad-lines.js';
import type { Unexpected } from './json-scan.js';
import type { Window } from './window.js';

/** Each pattern sees the last character before the fault, a caret, and the text from the fault on. */
const CAUSES: readonly (readonly [RegExp, string])[] = [
  [/^,\^[\]}]/, ' JSON allows no trailing comma.'],
  [/^.?\^(\/[/*]|#)/, ' JSON allows no comments.'],
  [/^.?\^```/, ' Remove the Markdown code fence.'],
  [/^(.?\^undefined|N\^one)/, ' JSON has no such value: write null.'],
  [/^.?\^['“”]/, ' JSON needs straight double quotes.'],
  [/^.?\^\ufeff/, ' That is a byte-order mark: name the files separately instead of joining them.'],
  [/^\^</, ' This looks like HTML or XML.'],
];

export function syntaxError(window: Window, { at, expected }: Unexpected, isLines: boolean): QueryError {
  const cure = isLines ? ` ${SKIP_CURE}` : '';
  if (at >= window.end) return window.error(at, `expected ${expected}, but the text ends. Was it cut short?${cure}`);
  const rest = window.text(at, at + 64);
  const [found] = /^(?:-?[\w.]{1,20}|.)/su.exec(rest) ?? [''];
  const before = window.text(Math.max(0, at - 64), at).trimEnd();
  const cause = CAUSES.find(([pattern]) => pattern.test(`${before.slice(-1)}^${rest}`))?.[1] ?? '';
  return window.error(at, `expected ${expected}, found ${JSON.stringify(found)}.${cause}${cure}`);
}

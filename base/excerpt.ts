/** Parts of a document, cut from the text that `JSON.stringify` made of it. Parsing it all takes several times as long. */
import type { Doc } from './json.js';

/** Makes, from the JSON of stored documents, as much of each as one reader needs. The `_id` is always there. */
export type Excerpter = (texts: readonly string[]) => Doc[];

/** For short texts, one call of `JSON.parse` is much quicker than many. */
export const parseAll = <T>(texts: readonly string[]): T[] => JSON.parse(`[${texts.join()}]`);

const [QUOTE, COMMA, BACKSLASH, OPEN, CLOSE] = [...'",\\{}'].map((mark) => mark.charCodeAt(0));
/** With this bit set, a square bracket is a curly one. */
const CURLY = 0x20;

/** Gives the JSON of an object with only the members in `names`, or with no names, all of it. */
export function memberPicker(names: readonly string[] | undefined): (json: string) => string {
  if (!names) return (json) => json;
  const starts = [...new Set(names)].map((name) => `${JSON.stringify(name)}:`);
  return (json) => {
    let picked = '';
    for (let from = 1, to = 0, left = starts.length; left > 0 && from < json.length; from = to + 1) {
      to = endOfMember(json, from);
      if (!hasAnyAt(starts, json, from)) continue;
      picked += json.slice(picked === '' ? from : from - 1, to);
      left--;
    }
    return `{${picked}}`;
  };
}

function hasAnyAt(starts: readonly string[], json: string, at: number): boolean {
  const letter = json.charCodeAt(at + 1);
  for (let i = 0; i < starts.length; i++) {
    if (starts[i].charCodeAt(1) === letter && json.startsWith(starts[i], at)) return true;
  }
  return false;
}

/** Where the comma or the brace is that follows the member at `at`. */
function endOfMember(json: string, at: number): number {
  for (let depth = 0; at < json.length; at++) {
    const unit = json.charCodeAt(at);
    if (unit === QUOTE) at = endOfString(json, at);
    else if ((unit | CURLY) === OPEN) depth++;
    else if ((unit | CURLY) === CLOSE ? depth-- === 0 : unit === COMMA && depth === 0) break;
  }
  return at;
}

function endOfString(json: string, at: number): number {
  for (;;) {
    at = json.indexOf('"', at + 1);
    if (at < 0) return json.length;
    let before = at - 1;
    while (json.charCodeAt(before) === BACKSLASH) before--;
    if ((at - before) % 2 === 1) return at;
  }
}

const ID_FIRST = '{"_id":"';
const pickId = /* @__PURE__ */ memberPicker(['_id']);

/** Parsing also makes new strings, where a slice would keep a whole text alive. */
export const idsOf = (texts: readonly string[]): string[] => parseAll(texts.map(idText));

function idText(json: string): string {
  const object = json.startsWith(ID_FIRST) ? json : pickId(json);
  return object.slice(ID_FIRST.length - 1, endOfString(object, ID_FIRST.length - 1) + 1);
}

/** A document that is only passed on, as JSON. */
export class Unparsed {
  constructor(
    readonly _id: string,
    readonly json: string,
  ) {}
}

/** Turns what was typed into files, selectors and requests. */
import { existsSync } from 'node:fs';
import json5 from 'json5';
import { badRequest, type Json, messageOf, show } from '../../base/index.js';
import type { ArrayFindRequest, Direction } from '../../mango/index.js';
import { mendNumbers } from './input/numbers.js';
import { readWholeText } from './input/read.js';

export interface QueryOptions {
  readonly sort?: readonly string[];
  readonly fields?: readonly string[];
  readonly skip?: number;
  readonly limit?: number;
}

/** The text itself, or after an `@`, that of the file it names. */
export async function textOf(argument: string): Promise<string> {
  return argument.startsWith('@') ? readWholeText(argument.slice(1)) : argument;
}

/** Reads JSON5, so that names need no quotes. Large integers become text, as they do in files. */
export function parseLoosely(text: string, subject: string): Json {
  try {
    return json5.parse(mendNumbers(text, (number) => (/\d/.test(number) ? `"${number}"` : number)));
  } catch (thrown) {
    const problem = messageOf(thrown).replace('JSON5: ', '');
    throw badRequest('bad_request', `Cannot read ${subject}: ${problem}. ${cureFor(text)}`);
  }
}

function cureFor(text: string): string {
  if (/[{,]\s*:/.test(text)) return 'Put single quotes around it, or the shell removes names that start with $.';
  if (/[{,]\s*[\w$]+[. -][\w$. -]+:/.test(text)) return 'Quote a name that has a dot or a space, as in {"a.b": 1}.';
  return `Write it like {name: "Ada", age: {$gt: 30}}, with quotes around text. It was ${show(text)}.`;
}

export async function parseSelector(argument: string): Promise<ArrayFindRequest['selector']> {
  const text = await textOf(argument);
  const lacksBraces = /^\s*[^\s{[/][^{]*:/.test(text);
  return parseLoosely(lacksBraces ? `{${text}}` : text, 'the selector') as ArrayFindRequest['selector'];
}

/** Splits off the last operand if it is a query, and not a file. With no file left, stdin is read. */
export function splitOperands(operands: readonly string[]): { files: string[]; query?: string } {
  const last = operands[operands.length - 1] ?? '';
  const looksLikeQuery = /^\s*[{[@]|:(?![\\/])/.test(last) && !isUrl(last);
  const query = looksLikeQuery && !existsSync(last) ? last : undefined;
  const files = query === undefined ? [...operands] : operands.slice(0, -1);
  if (files.length > 1 && /^\s*[{[]/.test(files[0]) && !existsSync(files[0])) {
    throw badRequest('bad_request', 'Name the files first and the query last, with single quotes around the query.');
  }
  return { files: orStdin(files), query };
}

export function orStdin(files: string[]): string[] {
  if (files.length > 0) return files;
  if (process.stdin.isTTY) throw badRequest('bad_request', 'Name a file or a store, or pipe documents in. See --help.');
  return ['-'];
}

export function isUrl(operand: string): boolean {
  return /^https?:\/\//i.test(operand);
}

export function parseSort(fields: readonly string[]): Record<string, Direction>[] {
  return fields.map((field) => {
    if (/(:(dsc|des|(a|de)scending|-?1)| (asc|desc))$/i.test(field)) {
      throw badRequest('bad_request', `Cannot sort by ${show(field)}. Write the direction as :asc or :desc.`);
    }
    const [, name = field, direction = 'asc'] = /^(.+):(asc|desc)$/is.exec(field) ?? [];
    return { [name]: direction.toLowerCase() as Direction };
  });
}

export async function parseQuery(
  operands: readonly string[],
  { sort, fields, skip, limit }: QueryOptions,
): Promise<{ files: string[]; request: ArrayFindRequest }> {
  const { files, query = '{}' } = splitOperands(operands);
  return {
    files,
    request: { selector: await parseSelector(query), sort: sort && parseSort(sort), fields, skip, limit },
  };
}

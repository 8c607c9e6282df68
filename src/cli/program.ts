/** Finds the command, reads its options and runs it. Loading a library for this would add a third to the start. */
import { createRequire } from 'node:module';
import { badRequest, show } from '../../base/index.js';
import { closest } from './closest.js';
import { COMMANDS } from './commands.js';
import { type Flag, keyOf } from './flags.js';
import { helpFor, overview } from './help.js';
import { write } from './output/terminal.js';

const HELP = ['--help', '-h'];

export async function run(args: readonly string[]): Promise<void> {
  const words = args[0] === 'help' ? [...args.slice(1), '--help'] : args;
  const nameLength = words[0] === 'index' ? 2 : 1;
  const name = words.slice(0, nameLength).join(' ');
  if (name === '--version' || name === '-V') {
    return write(`${createRequire(import.meta.url)('../../../package.json').version}\n`);
  }
  if (words.length < nameLength || HELP.includes(words[nameLength - 1])) {
    return write(overview(nameLength === 2 ? 'index' : ''));
  }
  if (!Object.hasOwn(COMMANDS, name)) throw unknown('command', name, Object.keys(COMMANDS), 'mangrove');
  if (words.some((word) => HELP.includes(word))) return write(helpFor(name));
  const { operands, options } = parse(name, words.slice(nameLength));
  const command = await COMMANDS[name].load();
  await command(operands, options as never);
}

function parse(name: string, words: string[]): { operands: string[]; options: object } {
  const { usage, options: known } = COMMANDS[name];
  const flags = new Map(known.map((flag) => [flag.usage.split(' ')[0], flag]));
  const operands: string[] = [];
  const options: Record<string, unknown> = {};
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    if (word === '--') operands.push(...words.splice(0));
    else if (word === '-' || !word.startsWith('-')) operands.push(word);
    else {
      const [typed, attached] = word.split(/=(.*)/s);
      const flag = flags.get(typed.replaceAll('_', '-')) ?? known.find(({ family }) => family?.test(typed));
      if (!flag) throw unknown('option', typed, flags.keys(), `mangrove ${name}`);
      const key = keyOf(typed);
      const takesNext = attached === undefined && flag.usage.includes(' ') && !words[0]?.startsWith('--');
      options[key] = flagValue(flag, takesNext ? words.shift() : attached, options[key]);
    }
  }
  const required = usage.split(' ').filter((operand) => !operand.startsWith('[')).length;
  if (operands.length < required || (operands.length > required && !usage.includes('...'))) {
    throw badRequest(
      'bad_request',
      `Too ${operands.length < required ? 'few' : 'many'} arguments. Use: mangrove ${name} ${usage}`,
    );
  }
  return { operands, options };
}

function flagValue({ usage, value }: Flag, text: string | undefined, before: unknown): unknown {
  const [name, placeholder] = usage.split(' ');
  if (!placeholder && text === undefined) return true;
  if (!placeholder) throw badRequest('bad_request', `${name} takes no value. Give it alone, or leave it out.`);
  if (text === undefined) throw badRequest('bad_request', `${name} needs a value: ${usage}.`);
  const parsed = value ? value.parse(text, before) : text;
  if (parsed === undefined) throw badRequest('bad_request', `${name} needs ${value?.expected}, got ${show(text)}.`);
  return parsed;
}

function unknown(kind: string, typed: string, known: Iterable<string>, command: string): Error {
  const likely = closest(typed, known);
  const cure = likely ? `Did you mean ${likely}?` : `See: ${command} --help`;
  return badRequest('bad_request', `There is no ${kind} ${typed}. ${cure}`);
}

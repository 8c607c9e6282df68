import { COMMANDS } from './commands.js';

function section(title: string, rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([term]) => term.length));
  return `${title}:\n${rows.map(([term, text]) => `  ${term.padEnd(width)}  ${text}\n`).join('')}`;
}

function examplesOf(lines: readonly string[]): string {
  return `Examples:\n${lines.map((line) => `  mangrove ${line}\n`).join('')}`;
}

/** Lists the commands whose names start with `prefix`. */
export function overview(prefix: string): string {
  const commands = Object.entries(COMMANDS).filter(([name]) => name.startsWith(prefix));
  return [
    'Usage: mangrove COMMAND [ARGUMENTS] [OPTIONS]\n',
    "Query JSON, JSON Lines and CSV files with CouchDB's Mango selectors and views.\n",
    section(
      'Commands',
      commands.map(([name, { summary }]) => [name, summary]),
    ),
    section('Options', [
      ['-h, --help', 'show this, or after a command, its own help'],
      ['--version', 'print the version'],
    ]),
    examplesOf(commands.slice(0, 3).map(([, { examples }]) => examples[0])),
  ].join('\n');
}

export function helpFor(name: string): string {
  const { usage, summary, options, examples } = COMMANDS[name];
  const rows = options.map((option) => [option.usage, option.help] as const);
  return [
    `Usage: mangrove ${name} ${usage}${rows.length > 0 ? ' [OPTIONS]' : ''}\n`,
    `${summary[0].toUpperCase()}${summary.slice(1)}.\n`,
    ...(rows.length > 0 ? [section('Options', rows)] : []),
    examplesOf(examples),
  ].join('\n');
}

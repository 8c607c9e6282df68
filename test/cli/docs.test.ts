import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { COMMANDS } from '#src/cli/commands.js';
import { data, hasPty, workspace } from './run.js';

function withData() {
  const space = workspace();
  for (const name of ['cars.json', 'miserables.json', 'flights-2k.json', 'airports.csv'])
    copyFileSync(data(name), join(space.cwd, name));
  return space;
}
const help = withData();

const manual = withData();

test.runIf(hasPty).concurrent('the manual shows what a terminal shows', async () => {
  const blocks = [...readFileSync('docs/cli.md', 'utf8').matchAll(/```console\n(.*?)```/gs)].map(([, block]) => block);
  expect(blocks.length).toBeGreaterThan(2);
  for (const block of blocks) {
    let screen = '';
    for (const [line, command] of block.matchAll(/^\$ (.*)\n/gm)) {
      const shown = await manual.terminal(`NO_COLOR=1 ${command}`, 110);
      // A progress bar is drawn, and erased, from the start of its line.
      screen += line + shown.replace(/\r[^\r\n]*?\p{Cc}\[K/gu, '');
    }
    // The manual may cut a line short with three dots.
    const cut = block
      .split('\n')
      .map((line) => (line.endsWith(' ...') ? expect.stringContaining(line.slice(0, -3)) : line));
    expect(screen.split('\n')).toEqual(cut);
  }
});

test.concurrent('each help has an example, and it runs', async () => {
  help.file('selector.json', '{"Cylinders": 3}');
  for (const [name, { examples }] of Object.entries(COMMANDS)) {
    expect((await help.mangrove(...name.split(' '), '--help')).stdout).toContain(`Examples:\n  mangrove ${name} `);
    if (name === 'serve' || name === 'push') continue;
    for (const example of examples) expect(await help.sh(`mangrove ${example}`)).toMatchObject({ status: 0 });
  }
});

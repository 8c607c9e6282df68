// Draws docs/cli.svg from what the built command shows on a terminal. It needs util-linux's `script`.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const COMMANDS = [
  `mangrove find cars.json '{Horsepower: {$gt: 220}}' --sort Year --fields Name,Horsepower,Year`,
  `mangrove group seattle-weather.csv '{weather: "rain"}' --by date:year --sum precipitation`,
  `mangrove count cars.json '{origin: "Japan"}'`,
];
const COLUMNS = 98;
const [CELL, LINE, MARGIN] = [8.4, 20, 18];
const STYLES = { 1: 'font-weight="bold"', 2: 'fill="#8b949e"', 32: 'fill="#7ee787"', 36: 'fill="#56d4dd"' };
const EIGHTHS = '▏▎▍▌▋▊▉█';

const pathOf = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url));
const escaped = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const round = (length) => Number(length.toFixed(1));

function screenOf(command) {
  const line = `stty cols ${COLUMNS}; ${command.replace('mangrove', '"$NODE" "$MAIN"')}`;
  const shown = execFileSync('script', ['-qec', line, '/dev/null'], {
    cwd: pathOf('node_modules/vega-datasets/data'),
    env: { PATH: process.env.PATH, TERM: 'xterm', NODE: process.execPath, MAIN: pathOf('dist/src/cli/main.cjs') },
    stdio: ['ignore', 'pipe', 'inherit'],
    encoding: 'utf8',
  });
  // A progress bar is drawn, and erased, from the start of its line.
  return [`\x1b[32m$\x1b[39m ${command}`, ...shown.replace(/\r[^\r\n]*?\p{Cc}\[K/gu, '').split('\r\n')];
}

/** Each word is placed in its cell, and rules and bars are shapes, so that they line up in any font. */
function draw(line, row) {
  const y = MARGIN + row * LINE;
  let [column, style] = [0, ''];
  return [...line.matchAll(/\p{Cc}\[(\d+)m|─+|[█-▏]+| +|(?:[^\p{Cc} ]| (?=[!-~]))+/gu)].flatMap(([text, code]) => {
    if (code) {
      style = STYLES[code] ? ` ${STYLES[code]}` : '';
      return [];
    }
    const [x, width] = [round(MARGIN + column * CELL), round(text.length * CELL)];
    column += text.length;
    if (text.trim() === '') return [];
    if (text[0] === '─') return `<rect x="${x}" y="${y + 9}" width="${width}" height="1"${style}/>`;
    const eighths = [...text].reduce((sum, block) => sum + EIGHTHS.indexOf(block) + 1, 0);
    if (eighths > 0) return `<rect x="${x}" y="${y + 3}" width="${round((eighths * CELL) / 8)}" height="14"${style}/>`;
    return `<text x="${x}" y="${y + 15}" textLength="${width}"${style}>${escaped(text)}</text>`;
  });
}

const lines = COMMANDS.flatMap(screenOf).slice(0, -1);
const [width, height] = [round(2 * MARGIN + COLUMNS * CELL), 2 * MARGIN + lines.length * LINE];
const font = 'font-family="ui-monospace, Menlo, Consolas, monospace" font-size="14"';
writeFileSync(
  pathOf('docs/cli.svg'),
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" ${font} fill="#e6edf3">
<title>The mangrove command filters a file, groups another, and corrects a field's name</title>
<rect width="100%" height="100%" rx="8" fill="#0d1117"/>
${lines.flatMap(draw).join('\n')}
</svg>
`,
);

// Each row's ratio as a bar on a logarithmic axis, which starts from a tie.
import { ratioOf, rounded } from './format.mjs';

const [WIDTH, TOP, LINE] = [880, 84, 19];
const [LEFT, RIGHT] = [530, 820];
const COLOURS = { faster: '#1b7f5c', slower: '#c2571a', text: '#1f2328', faint: '#59636e', grid: '#e1e4e8' };
const TITLE = "Mangrove's time, divided by the peer's";

const escapeXml = (words) => words.replaceAll('`', '').replaceAll('&', '&amp;').replaceAll('<', '&lt;');
const text = (x, y, words, more = '') => `<text x="${x}" y="${y}" ${more}>${escapeXml(words)}</text>`;
const rect = (x, y, width, height, fill) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;

/** `sections` are `{ title, rows }`, and each row is `{ title, figures }`. */
export function chart(sections) {
  const powers = sections.flatMap(({ rows }) => rows.map(({ figures }) => Math.log10(ratioOf(figures))));
  const [least, most] = [Math.min(-1, ...powers), Math.max(1, ...powers)];
  const xOf = (ratio) => Math.round(LEFT + ((RIGHT - LEFT) * (Math.log10(ratio) - least)) / (most - least));
  const faint = (anchor) => `text-anchor="${anchor}" fill="${COLOURS.faint}"`;

  const marks = [];
  let y = TOP;
  for (const section of sections) {
    marks.push(text(16, y + 18, section.title, 'font-weight="600"'));
    y += LINE + 6;
    for (const { title, figures } of section.rows) {
      const ratio = ratioOf(figures);
      const [from, to] = [xOf(Math.min(1, ratio)), xOf(Math.max(1, ratio))];
      marks.push(
        text(28, y + 12, title),
        text(LEFT - 16, y + 12, figures[1].label, faint('end')),
        rect(from, y + 2, Math.max(1, to - from), LINE - 6, ratio > 1 ? COLOURS.slower : COLOURS.faster),
        text(to + 6, y + 12, rounded(ratio)),
      );
      y += LINE;
    }
  }

  const grid = [];
  for (let power = Math.ceil(least); power <= most; power++) {
    const x = xOf(10 ** power);
    grid.push(rect(x, TOP, 1, y - TOP, power === 0 ? COLOURS.faint : COLOURS.grid));
    grid.push(text(x, TOP - 6, rounded(10 ** power), faint('middle')));
  }

  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + 12}" width="${WIDTH}" role="img"`,
    `  font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${COLOURS.text}">`,
    `<title>${TITLE}</title>`,
    rect(0, 0, WIDTH, y + 12, '#fff'),
    text(16, 28, TITLE, 'font-size="18" font-weight="600"'),
    text(
      16,
      48,
      'To the left Mangrove is faster, and to the right it is slower. The scale is logarithmic.',
      faint('start'),
    ),
    ...grid,
    ...marks,
    '</svg>\n',
  ].join('\n');
}

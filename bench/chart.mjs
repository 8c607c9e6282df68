// Every comparison of speed with a peer, as bars on a logarithmic axis. A bar to the left is a loss.
import { ENGINES } from './engines.mjs';
import { labelOf, showRatio } from './report.mjs';

const [WIDTH, TOP, ROW, GAP] = [940, 92, 17, 9];
const [LEFT, RIGHT] = [530, 860];
const COLOURS = { faster: '#1b7f5c', slower: '#c2571a', text: '#1f2328', faint: '#59636e', grid: '#e1e4e8' };

const escapeXml = (words) => words.replace(/&/g, '&amp;').replace(/</g, '&lt;');
const text = (x, y, words, more = '') => `<text x="${x}" y="${y}" ${more}>${escapeXml(words)}</text>`;
const rect = (x, y, width, height, fill) =>
  `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${fill}"/>`;

function barsOf({ verdicts }) {
  return verdicts
    .filter(({ peer, value }) => value !== undefined && ENGINES[peer] && ENGINES[peer].adapter !== 'mangrove')
    .map(({ kind, ours, peer, value, must }) => ({
      label: labelOf(peer),
      note: { plugin: 'plugin', stored: 'on LevelDB' }[ours],
      ratio: kind === 'faster' ? value : 1 / value,
      must: must && (kind === 'faster' ? must : 1 / must),
    }));
}

export function chart(outcomes, subtitle) {
  const groups = outcomes.map((outcome) => ({ title: outcome.task.title, bars: barsOf(outcome) }));
  const powers = groups.flatMap(({ bars }) => bars.flatMap(({ ratio, must }) => [ratio, must ?? 1])).map(Math.log10);
  const [least, most] = [Math.min(0, ...powers), Math.max(1, ...powers)];
  const xOf = (ratio) => Math.round(LEFT + ((RIGHT - LEFT) * (Math.log10(ratio) - least)) / (most - least));

  const marks = [];
  let y = TOP;
  for (const { title, bars } of groups.filter(({ bars }) => bars.length > 0)) {
    marks.push(rect(16, y - 5, WIDTH - 32, 1, COLOURS.grid));
    marks.push(text(16, y + 12, title.replaceAll('`', ''), 'font-weight="600"'));
    for (const { label, note, ratio, must } of bars) {
      const [from, to] = [xOf(Math.min(1, ratio)), xOf(Math.max(1, ratio))];
      const peer = note ? `${note}, against ${label}` : label;
      marks.push(text(LEFT - 14, y + 12, peer, `text-anchor="end" fill="${COLOURS.faint}"`));
      marks.push(rect(from, y + 2, Math.max(1, to - from), ROW - 5, ratio < 1 ? COLOURS.slower : COLOURS.faster));
      const tick = xOf(must ?? 1);
      if (must) marks.push(rect(tick - 1, y, 2, ROW - 1, COLOURS.text));
      const isInTheWay = tick > to && tick < to + 56;
      marks.push(text((isInTheWay ? tick : to) + 6, y + 12, showRatio(ratio)));
      y += ROW;
    }
    y += GAP;
  }

  const grid = [];
  for (let power = Math.ceil(least); power <= most; power++) {
    const x = xOf(10 ** power);
    grid.push(rect(x, TOP - 8, 1, y - TOP, power === 0 ? COLOURS.faint : COLOURS.grid));
    // Long labels would run into each other.
    if (power % 2 !== 0) continue;
    grid.push(text(x, TOP - 14, showRatio(10 ** power), `text-anchor="middle" font-size="11" fill="${COLOURS.faint}"`));
  }

  const title = 'How many times as fast Mangrove is as each peer';
  const legend = `${subtitle} The scale is logarithmic. Orange bars are losses. A black tick marks the ratio that it must reach.`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${y + 4}" width="${WIDTH}" height="${y + 4}" role="img"`,
    `  font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${COLOURS.text}">`,
    `<title>${title}</title>`,
    rect(0, 0, WIDTH, y + 4, '#fff'),
    text(16, 28, title, 'font-size="18" font-weight="600"'),
    text(16, 48, legend, `fill="${COLOURS.faint}"`),
    ...grid,
    ...marks,
    '</svg>\n',
  ].join('\n');
}

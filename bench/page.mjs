// The generated parts of docs/benchmarks.md.
import { chart } from './chart.mjs';
import { duration, ratioOf, rounded } from './format.mjs';
import { GROUPS } from './groups.mjs';

const sectionsOf = (results) =>
  GROUPS.map((group) => ({
    title: group.title,
    rows: Object.values(group.rows)
      .filter(({ name }) => results[name])
      .map(({ name, title }) => ({ title, ...results[name] })),
  })).filter(({ rows }) => rows.length > 0);

const line = (cells) => `| ${cells.join(' | ')} |`;

function lineOf({ title, figures }) {
  const [ours, peer] = figures;
  const both = (show) => figures.map(show).join(' / ');
  return line([
    title,
    peer.label,
    `**${rounded(ratioOf(figures))}**`,
    both(({ mean }) => duration(mean)),
    ours.calls >= 100 ? both(({ p99 }) => duration(p99)) : '',
    ours.megabytes ? both(({ megabytes }) => Math.round(megabytes)) : '',
  ]);
}

/** Gives `page` with the table of `results` between its markers, and the chart. */
export function render(page, results) {
  const sections = sectionsOf(results);
  const machines = new Set(sections.flatMap(({ rows }) => rows.map(({ machine }) => machine)));
  const table = [
    line(['Work', 'Peer', 'Ratio', 'Mean', '99th percentile', 'Memory, MB']),
    '|---|---|--:|--:|--:|--:|',
    ...sections.flatMap(({ title, rows }) => [line([`**${title}**`, '', '', '', '', '']), ...rows.map(lineOf)]),
    '',
    `Measured with ${[...machines].join(', and with ')}.`,
  ].join('\n');
  return {
    page: page.replace(/(?<=<!-- figures -->).*(?=<!-- \/figures -->)/s, () => `\n${table}\n`),
    svg: chart(sections),
  };
}

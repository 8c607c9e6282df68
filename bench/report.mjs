// Outcomes as text: lines for the terminal, and Markdown tables.
import { groupBy } from './data.mjs';
import { ENGINES } from './engines.mjs';
import { parseFigure } from './targets.mjs';

const round = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

export const showRatio = (ratio) => `${round(ratio)}×`;

function showTime(ms) {
  if (ms >= 1000) return `${round(ms / 1000)} s`;
  return ms >= 1 ? `${round(ms)} ms` : `${round(ms * 1000)} µs`;
}

function showBytes(bytes) {
  if (bytes === undefined) return '';
  if (bytes >= 2 ** 30) return `${round(bytes / 2 ** 30)} GiB`;
  return bytes >= 2 ** 20 ? `${round(bytes / 2 ** 20)} MiB` : `${round(bytes / 1000)} kB`;
}

export function labelOf(figure) {
  const { engine, gauge } = parseFigure(figure);
  return gauge === 'time' ? ENGINES[engine].label : `${ENGINES[engine].label} (${gauge})`;
}

/** Who, against whom, the ratio, the must and the aim. */
function verdictCells({ kind, ours, peer, value, must, aim, meetsMust, meetsAim }) {
  const show = kind === 'under' ? showBytes : showRatio;
  const goal = (goal, isMet) => {
    if (goal === undefined) return '';
    const verdict = value === undefined ? '' : isMet ? ' met' : ' MISSED';
    return `${kind === 'faster' ? '≥' : '≤'} ${show(goal)}${verdict}`;
  };
  const suffix = { faster: ' as fast', within: ' as much', under: '' }[kind];
  const result = value === undefined ? 'not measured' : show(value) + suffix;
  return [labelOf(ours), peer ? labelOf(peer) : '', result, goal(must, meetsMust), goal(aim, meetsAim)];
}

/** The engine, its median, spread, samples, peak memory and other gauges. */
function resultCells([engine, { failed, figures, low, high, samples }]) {
  if (failed) return [labelOf(engine), 'FAILED', '', '', '', ''];
  const { time, peak, ...gauges } = figures;
  const spread = samples > 1 ? `${showTime(low)} to ${showTime(high)}` : '';
  const sizes = Object.entries(gauges).map(([name, bytes]) => `${name} ${showBytes(bytes)}`);
  return [labelOf(engine), showTime(time), spread, String(samples), showBytes(peak), sizes.join(', ')];
}

function describeVerdict(verdict) {
  const [ours, peer, result, must, aim] = verdictCells(verdict);
  return [`${ours}: ${result}${peer && ` as ${peer}`}`, must && `must ${must}`, aim && `aim ${aim}`]
    .filter(Boolean)
    .join('; ');
}

export function describeTask({ task, results, verdicts }, ms) {
  const figures = Object.entries(results).map((entry) => {
    const [label, time, spread, samples, peak, sizes] = resultCells(entry);
    const cells = [
      label.padEnd(44),
      time.padStart(9),
      spread.padStart(20),
      `n=${samples || 0}`.padEnd(6),
      peak.padStart(9),
    ];
    return `${cells.join('  ')}  ${sizes}`.trimEnd();
  });
  const measured = verdicts.filter(({ value }) => value !== undefined);
  const lines = [...figures, ...measured.map((verdict) => `→ ${describeVerdict(verdict)}`)];
  return [`${task.name}: ${task.title} (took ${showTime(ms)})`, ...lines].join('\n  ');
}

export function describeLeftOut(leftOut) {
  const byReason = [...groupBy(leftOut.keys(), (engine) => leftOut.get(engine))];
  const lines = byReason.map(([reason, engines]) => `Left out (${reason}): ${engines.map(labelOf).join('; ')}.`);
  return lines.join('\n') || 'No engine was left out.';
}

export function describeScore(outcomes) {
  const verdicts = outcomes.flatMap((outcome) => outcome.verdicts);
  const score = (key) => {
    const judged = verdicts.filter((verdict) => verdict[key] !== undefined);
    return `${judged.filter((verdict) => verdict[key]).length} of ${judged.length}`;
  };
  return `Of the targets measured, ${score('meetsMust')} musts and ${score('meetsAim')} aims are met.`;
}

export function describeVerdicts(outcomes) {
  const troubles = outcomes.flatMap(({ task, results, verdicts }) =>
    [
      ...verdicts.filter(({ meetsMust }) => meetsMust === false).map(describeVerdict),
      ...Object.keys(results).flatMap((engine) => (results[engine].failed ? `${labelOf(engine)} FAILED` : [])),
    ].map((trouble) => `${task.name}: ${trouble}`),
  );
  return [describeScore(outcomes), ...troubles].join('\n  ');
}

/** A task's title and commit stand only in the first of its rows. */
function table(header, outcomes, rowsOf) {
  const rows = outcomes.flatMap((outcome) =>
    rowsOf(outcome).map((row, i) => (i ? ['', ...row, ''] : [outcome.task.title, ...row, outcome.run.commit])),
  );
  const titles = [...header, 'Commit'];
  const lines = [titles, titles.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  return lines.join('\n').replace(/MISSED|FAILED/g, (word) => `**${word.toLowerCase()}**`);
}

export const targetTable = (outcomes) =>
  table(['Work', 'Of', 'Against', 'Result', 'Must', 'Aim'], outcomes, ({ verdicts }) => verdicts.map(verdictCells));

export const figureTable = (outcomes) =>
  table(['Work', 'Engine', 'Median', 'Middle half', 'Samples', 'Peak memory', 'Sizes'], outcomes, ({ results }) =>
    Object.entries(results).map(resultCells),
  );

import type { CreateIndexRequest, PlanExplanation, PlanStep } from '../../../mango/index.js';
import { grouped, paint, printable } from './terminal.js';

interface Line {
  readonly step: string;
  readonly rowsIn: string;
  readonly rowsOut: string;
  readonly detail: string;
}

/** A plan as a tree. Rows flow from the leaves up to the first line. */
export function drawPlan({ tree, rejected }: PlanExplanation): string {
  const lines = [{ step: 'step', rowsIn: 'rows in', rowsOut: 'rows out', detail: '' }, ...linesOf(tree, '', '')];
  const widest = (part: keyof Line): number => lines.reduce((most, line) => Math.max(most, line[part].length), 0);
  const [steps, ins, outs] = [widest('step'), widest('rowsIn'), widest('rowsOut')];
  const drawn = lines.map(({ step, rowsIn, rowsOut, detail }) =>
    [step.padEnd(steps), rowsIn.padStart(ins), rowsOut.padStart(outs), printable(detail)].join('  ').trimEnd(),
  );
  const losers = rejected.map(({ name, reason }) => printable(`Not used: ${name}. ${reason}`));
  return `${[paint('bold', drawn[0]), ...drawn.slice(1), ...(losers.length > 0 ? ['', ...losers] : [])].join('\n')}\n`;
}

function linesOf({ kind, detail, rows, inputs }: PlanStep, branch: string, indent: string): Line[] {
  const rowsIn = inputs.length > 0 ? grouped(inputs.reduce((sum, input) => sum + input.rows, 0)) : '';
  const below = inputs.flatMap((input, i) =>
    i === inputs.length - 1
      ? linesOf(input, `${indent}└─ `, `${indent}   `)
      : linesOf(input, `${indent}├─ `, `${indent}│  `),
  );
  return [{ step: branch + kind, rowsIn, rowsOut: grouped(rows), detail }, ...below];
}

/** An index's fields as `mangrove index create` takes them. */
export function fieldList(fields: CreateIndexRequest['index']['fields']): string {
  const parts = fields.flatMap((field) => Object.entries(typeof field === 'string' ? { [field]: 'asc' } : field));
  return parts
    .map(([name, direction]) => name.replaceAll(',', '\\,') + (direction === 'desc' ? ':desc' : ''))
    .join(',');
}

/** A command that is safe to paste into a shell, whatever its words hold. */
export function commandLine(...words: string[]): string {
  const quoted = words.map((word) => (/^[\w./:,-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`));
  return printable(`  mangrove ${quoted.join(' ')}`);
}

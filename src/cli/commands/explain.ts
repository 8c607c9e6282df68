import type { Explanation, FindRequest, PlanExplanation, PlanStep } from '../../../mango/index.js';
import { parseQuery, type QueryOptions } from '../arguments.js';
import { FileQuery } from '../file-query.js';
import { INPUT, keyOf } from '../flags.js';
import type { InputOptions } from '../input/types.js';
import { commandLine, drawPlan, fieldList } from '../output/plan.js';
import { type OutputOptions, printObject } from '../output/print.js';
import { write } from '../output/terminal.js';
import { folderAmong, withDatabase, withStore } from '../store.js';
import { withHints } from '../store-query.js';

type Options = QueryOptions & InputOptions & OutputOptions;

export async function run(operands: string[], options: Options): Promise<void> {
  const { files, request } = await parseQuery(operands, options);
  const folder = folderAmong(files);
  if (folder) {
    return withStore(folder, (db) =>
      withHints(db, request, async () => print(await db.explain(request, { analyze: true }), options, folder)),
    );
  }
  const query = new FileQuery(files, request, options);
  for await (const _ of query.rows());
  const { plan } = await withDatabase({}, (db) => db.explain(request));
  const tree = treeOf(query, files, request, options);
  await print({ plan: { tree, analyzed: true, rejected: [], suggestion: plan?.suggestion } }, options, files);
  query.report();
}

/** Files have no indexes, so the steps are always these. */
function treeOf(
  { counts }: FileQuery,
  files: readonly string[],
  { selector }: FindRequest,
  options: Options,
): PlanStep {
  const { sort, skip, limit, fields } = options;
  const page = [skip ? `skip ${skip}` : '', limit === undefined ? '' : `limit ${limit}`].filter(Boolean);
  const steps: [kind: PlanStep['kind'], detail: string | undefined, rows: number][] = [
    ['filter', Object.keys(selector).length > 0 ? JSON.stringify(selector) : undefined, counts.matched],
    ['sort', sort?.join(', '), counts.sorted],
    ['page', page.join(', '), counts.returned],
    ['project', fields?.join(', '), counts.returned],
  ];
  const scan: PlanStep = {
    kind: 'scan',
    detail: files.map((file) => (file === '-' ? 'stdin' : file)).join(', '),
    rows: counts.read,
    inputs: [],
  };
  return steps.reduce(
    (input, [kind, detail, rows]) => (detail ? { kind, detail, rows, inputs: [input] } : input),
    scan,
  );
}

async function print(
  explanation: Pick<Explanation, 'plan'>,
  options: Options,
  source: string | string[],
): Promise<void> {
  if (options.format && options.format !== 'table') return printObject(explanation, options);
  const plan = explanation.plan as PlanExplanation;
  await write(drawPlan(plan));
  if (!plan.suggestion) return;
  const fields = fieldList(plan.suggestion.index.fields);
  const advice =
    typeof source === 'string'
      ? ['An index would help:', commandLine('index', 'create', source, fields)]
      : [
          'To ask this often, keep a store with an index:',
          commandLine('import', ...source, 'store', ...inputFlags(options)),
          commandLine('index', 'create', 'store', fields),
        ];
  await write(`\n${advice.join('\n')}\n`);
}

/** The options that reading these files took. */
function inputFlags(options: InputOptions): string[] {
  return INPUT.flatMap(({ usage }) => {
    const [name, placeholder] = usage.split(' ');
    const value = options[keyOf(name) as keyof InputOptions];
    if (value === undefined) return [];
    return placeholder ? [name, typeof value === 'object' ? fieldList(value) : String(value)] : [name];
  });
}

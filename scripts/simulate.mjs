// npm run simulate -- COUNT [FIRST]
// Runs COUNT seeds of the simulation, from FIRST on. It lists each seed that fails, and prints the trace of the first.
import { simulate } from '../test/simulation/simulate.mjs';

const LINE_WIDTH = 400;

const [count = 1000, first = 1] = process.argv.slice(2).map(Number);
if (![count, first].every((number) => Number.isInteger(number) && number > 0)) {
  console.error('Usage: npm run simulate -- COUNT [FIRST], where both are whole numbers above 0.');
  process.exit(2);
}

const failed = [];
for (let seed = first; seed < first + count; seed++) {
  const { scenario, problems, lines } = await simulate(seed);
  if (problems.length === 0) continue;
  if (failed.push(seed) === 1) console.log(lines.map((line) => line.slice(0, LINE_WIDTH)).join('\n'));
  console.log(`\nSeed ${seed} fails. Its scenario is ${JSON.stringify(scenario)}\n${problems[0]}`);
}

console.log(`\n${count - failed.length} of ${count} seeds pass.`);
if (failed.length > 0) {
  console.log(`These fail: ${failed.join(', ')}. To see the trace of one: npm run simulate -- 1 ${failed.at(-1)}`);
  process.exitCode = 1;
}

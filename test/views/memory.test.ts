// Each program runs under a small heap, on tiny documents mixed with large ones, and prints its answers or its errors.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

async function printedBy(program) {
  const prelude = `
    import { mapReduce, open } from 'mangrove-query';
    const print = async (promise) => console.log(await promise.catch(({ error }) => error));
    const large = (n) => Buffer.alloc(2 ** 20, 65 + (n % 26)).toString('latin1');`;
  const args = ['--max-old-space-size=128', '--input-type=module', '-e', prelude + program];
  return (await promisify(execFile)(process.execPath, args)).stdout.trim().split('\n');
}

test('on an array, a value is measured before it is expanded', async () => {
  const printed = await printedBy(`
    const count = (docs, view) => mapReduce(docs, view, { limit: 0 }).then(({ total_rows }) => total_rows);
    let doubled = ['x'];
    for (let i = 0; i < 40; i++) doubled = [doubled, doubled];
    await print(count([{ photo: Buffer.alloc(2 ** 25) }], { map: '(doc) => emit(doc.photo)' }));
    await print(count([{ doubled }], { map: '(doc) => emit(doc.doubled)' }));
    await print(count(Array(2000).fill({}), { map: (doc, emit) => emit(1, Array(20_000).fill({})) }));
    const docs = Array.from({ length: 24 }, (_, n) => ({ text: large(n) }));
    const reduce = '(keys, values, again) => sum(values.map((value) => (again ? value : value.length / 2 ** 20)))';
    await print(mapReduce(docs, { map: (doc, emit) => emit(1, doc.text), reduce }).then(({ rows }) => rows[0].value));`);
  expect(printed).toEqual(['out_of_memory', 'out_of_memory', 'out_of_memory', '24']);
});

// Compiles programs against the built package's declarations, as a user's compiler would.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';

const FILE = resolve('test/types/program.ts');
const parsed = new Map();

function compile(source, lib = ['es2023']) {
  const options = {
    ...{ strict: true, noEmit: true, skipLibCheck: true, types: ['node'] },
    ...{ target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.NodeNext },
    lib: lib.map((name) => `lib.${name}.d.ts`),
  };
  const host = ts.createCompilerHost(options);
  const read = host.getSourceFile;
  host.getSourceFile = (name, version) => {
    if (resolve(name) === FILE) return ts.createSourceFile(name, source, version);
    if (!parsed.has(name)) parsed.set(name, read(name, version));
    return parsed.get(name);
  };
  const program = ts.createProgram([FILE], options, host);
  const errors = ts.getPreEmitDiagnostics(program).map(({ file, start, messageText }) => {
    const line = file?.text.split('\n')[file.getLineAndCharacterOfPosition(start).line];
    return `${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  });
  return { errors, instantiations: program.getInstantiationCount() };
}

test.each(['typed', 'untyped'])('the %s program compiles, but for the lines that must not', (name) => {
  expect(compile(readFileSync(`test/types/programs/${name}.ts`, 'utf8')).errors).toEqual([]);
});

test("the manual's typed examples compile, and its mistakes do not", () => {
  const blocks = [...readFileSync('docs/types.md', 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(([, block]) => block);
  const program = blocks.join('\n').replace(/^.*\/\/ Error: .*$/gm, '// @ts-expect-error\n$&');
  expect(program).toContain('@ts-expect-error');
  expect(compile(program).errors).toEqual([]);
});

test('a misspelt field is answered with the right one', () => {
  const { errors } = compile(`
    import { open } from 'mangrove-query';
    (await open<{ status: string; title: string }>()).find({ selector: { title: 'a', stauts: 'open' } });`);
  expect(errors).toEqual([expect.stringMatching(/'stauts' does not exist.*Did you mean to write 'status'/s)]);
});

// The compiler's own count of its work, which is the same on every machine.
test('a union of twenty document types is little work', () => {
  const kinds = Array.from({ length: 20 }, (_, i) => i);
  const fields = (i) => Array.from({ length: 10 }, (_, n) => `f${i}_${n}: ${n % 2 ? 'number' : 'string'};`).join(' ');
  const { errors, instantiations } = compile(`
    import { open } from 'mangrove-query';
    ${kinds.map((i) => `interface D${i} { type: 't${i}'; at: string; ${fields(i)} o${i}: { a: { b: number }; list: { c: string }[] } }`).join('\n')}
    const db = (await open<${kinds.map((i) => `D${i}`).join(' | ')}>());
    ${kinds
      .map(
        (i) => `
          (await db.find({ selector: { type: 't${i}', 'o${i}.a.b': { $gt: 1 } }, sort: ['at'], fields: ['f${i}_1'] })).docs[0].f${i}_1.toFixed();
          await db.count({ selector: { $or: [{ f${i}_0: 'a' }, { 'o${i}.list': { $elemMatch: { c: 'a' } } }] } });
          db.watch({ selector: { type: 't${i}' } }, ({ docs }) => db.update([{ ...docs[0], f${i}_1: 2 }]));`,
      )
      .join('\n')}`);
  expect(errors).toEqual([]);
  expect(instantiations).toBeLessThan(1_000_000);
});

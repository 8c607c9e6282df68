// A bundler that does not split starts a module only once something asks for it, and can miss a re-export that asks.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/folder.ts';

const DOCS = [
  { _id: 'a', n: 1 },
  { _id: 'b', n: 2 },
];
const selector = { n: { $gt: 1 } };

const USES = {
  open: async (open) => {
    const db = await open();
    await db.update(DOCS);
    return (await db.find({ selector })).docs;
  },
  find: (find) => find(DOCS, { selector }).docs,
  compile: (compile) => DOCS.filter(compile(selector)),
  aggregate: (aggregate) => aggregate(DOCS, [{ $match: selector }]),
  collate: (collate) => DOCS.filter(({ _id }) => collate([_id], ['A']) > 0),
  mapReduce: async (mapReduce) => {
    const { rows } = await mapReduce(DOCS, { map: (doc, emit) => emit(doc.n, doc) }, { startkey: 2 });
    return rows.map(({ value }) => value);
  },
};

test.each(Object.keys(USES).flatMap((name) => ['node', 'browser'].map((platform) => [name, platform])))(
  '%s works as the only import of a bundle in one file, for %s',
  async (name, platform) => {
    const outfile = join(tempFolder(), 'app.mjs');
    const stdin = { contents: `import { ${name} } from 'mangrove-query'; export default ${name};`, resolveDir: '.' };
    await build({ stdin, outfile, bundle: true, minify: true, format: 'esm', platform });
    expect(await USES[name]((await import(pathToFileURL(outfile))).default)).toEqual([DOCS[1]]);
  },
);

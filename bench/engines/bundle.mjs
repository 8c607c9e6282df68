// A page's script that uses Mango alone, bundled as for a browser.
import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

const PAGE = `
  import { open } from 'mangrove-query';
  export async function search(docs, request) {
    const db = await open();
    await db.update(docs);
    await db.createIndex({ index: { fields: Object.keys(request.selector) } });
    return (await db.find(request)).docs;
  }`;

export async function open({ folder }) {
  const { metafile, outputFiles } = await build({
    stdin: { contents: PAGE, resolveDir: fileURLToPath(new URL('.', import.meta.url)) },
    outdir: folder,
    outExtension: { '.js': '.mjs' },
    format: 'esm',
    platform: 'browser',
    bundle: true,
    splitting: true,
    minify: true,
    metafile: true,
    write: false,
  });
  const needed = new Set(Object.keys(metafile.outputs).filter((path) => basename(path) === 'stdin.mjs'));
  for (const output of needed) {
    for (const { kind, path } of metafile.outputs[output].imports) if (kind === 'import-statement') needed.add(path);
  }
  // The lazy chunks are never written, so a query that needed one would fail.
  const names = [...needed].map((path) => basename(path));
  const files = outputFiles.filter(({ path }) => names.includes(basename(path)));
  for (const { path, contents } of files) writeFileSync(path, contents);
  const { search } = await import(pathToFileURL(join(folder, 'stdin.mjs')));
  return { search, gzipped: files.reduce((sum, { contents }) => sum + gzipSync(contents).length, 0) };
}

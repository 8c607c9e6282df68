import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/folder.ts';
import { newDatabase } from './databases.ts';

test('on 150 MB of documents and a 128 MB heap, each call answers or says that it does not fit', async () => {
  const { url, couch } = await newDatabase();
  onTestFinished(() => couch.drop());
  const script = fileURLToPath(new URL('large.mjs', import.meta.url));
  const args = ['--max-old-space-size=128', script, url, tempFolder()];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  expect(JSON.parse(stdout)).toEqual({
    ...{ push: 600, pushAgain: 600, stream: 600, ids: 600, aggregate: 600, follow: 'd1599', follower: 600 },
    ...{ find: 'out_of_memory', allDocs: 'out_of_memory', changes: 'out_of_memory', modify: 'out_of_memory' },
  });
});

import { connect } from 'mangrove-query/couchdb';
import { describe, test } from 'vitest';
import { caseFiles, replay } from '../conformance/replay.ts';
import { direct, newUrl } from './databases.ts';

/** Scenarios about what a newer server does inside a view, which no client can make up for. */
const NEEDS_NEWER_SERVER = [
  /^_first and _last/,
  /^_top_N and _bottom_N/,
  /^an emitted error keeps/,
  /^modern JavaScript/,
];

describe.each([{ strict: false }, { strict: true }])('strict: $strict', ({ strict }) => {
  for (const { file, scenarios } of caseFiles) {
    const possible = scenarios.filter(({ name }) => !NEEDS_NEWER_SERVER.some((pattern) => pattern.test(name)));
    test.each(possible)(`${file}: $name`, async (scenario) => {
      const url = newUrl();
      const db = await connect(url, { strict, create: true });
      await replay(db, scenario, { strict });
      await db.close();
      await direct(url).drop();
    });
  }
});

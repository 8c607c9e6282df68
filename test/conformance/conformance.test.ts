import { open } from 'mangrove-query';
import { describe, test } from 'vitest';
import { caseFiles, replay } from './replay.ts';

describe.each([{ strict: false }, { strict: true }])('strict: $strict', ({ strict }) => {
  describe.each(caseFiles)('$file', ({ scenarios }) => {
    test.each(scenarios)('$name', async (scenario) => {
      const db = await open({ strict });
      await replay(db, scenario, { strict });
      await db.close();
    });
  });
});

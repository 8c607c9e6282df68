import { open } from 'mangrove-query';
import { describe, test } from 'vitest';
import { TINY } from '../documents/harness.ts';
import { FakeStore } from '../store/fake-store.ts';
import { keepWarm } from '../views/support.ts';
import { caseFiles, replay } from './replay.ts';

describe.each([
  { strict: false, isPaged: false },
  { strict: true, isPaged: false },
  { strict: false, isPaged: true },
])('strict: $strict, on a store with tiny pages: $isPaged', ({ strict, isPaged }) => {
  keepWarm(undefined);
  describe.each(caseFiles)('$file', ({ scenarios }) => {
    test.each(scenarios)('$name', async (scenario) => {
      const db = await open({ strict, onError() {}, ...(isPaged && { store: new FakeStore(), ...TINY }) });
      await replay(db, scenario, { strict });
      await db.close();
    });
  });
});

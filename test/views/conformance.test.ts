import { describe, expect, test } from 'vitest';
import { caseFiles, replay } from '../conformance/replay.ts';
import { database, keepWarm, SANDBOXES } from './support.ts';

const asksOnlyViews = ({ steps }) => steps.every(({ call }) => ['update', 'query', 'allDocs'].includes(call));
const scenarios = caseFiles.flatMap(({ scenarios }) => scenarios.filter(asksOnlyViews));

describe.each(SANDBOXES)("CouchDB's answers on %s", (sandbox) => {
  keepWarm(sandbox);

  test('that sandbox really runs', async () => {
    const db = await database([{ _id: 'a' }], { sandbox });
    // Only QuickJS has InternalError, and only V8 has Intl.
    const { rows } = await db.query({ map: '() => emit([typeof InternalError, typeof Intl])' });
    expect(rows[0].key).toEqual(sandbox === 'quickjs' ? ['function', 'undefined'] : ['undefined', 'object']);
    expect((await db.info()).sandbox).toBe(sandbox);
  });

  test.each(scenarios)('$name', async (scenario) => replay(await database([], { sandbox }), scenario));
});

// Replays the answers of CouchDB 3.3.1, which record.mjs wrote into cases.jsonl.
import { readFileSync } from 'node:fs';
import { compileDesign } from 'mangrove-query/design';
import { describe, expect, onTestFinished, test } from 'vitest';
import { DEFAULT_LIMITS } from '#base/index.js';
import { openFilter, Sandbox } from '#mapreduce/index.js';
import { keepWarm, SANDBOXES } from '../views/support.ts';

const cases = readFileSync(new URL('cases.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

/** Each call, with its result in the form in which CouchDB's was recorded. */
const CALLS = {
  store: async () => 'ok',
  validate: (design, { newDoc, oldDoc, userCtx, secObj }) =>
    design.validate(newDoc, oldDoc, userCtx, secObj).then(() => 'ok'),
  filter: (design, { name, docs, req }) => design.filter(name, docs, req),
  async update(design, { name, doc, req }) {
    const [written, { code = written ? 201 : 200, json, body = '' }] = await design.update(name, doc, req);
    return { code, body: json ?? body, written };
  },
};

async function answerOf(question, sandbox) {
  const { call, name, docs, req, partitioned } = question;
  const designDoc = { _id: '_design/d', ...question.design };
  if (call === 'filter' && !req) {
    const own = new Sandbox(sandbox, DEFAULT_LIMITS);
    onTestFinished(() => own.close());
    return openFilter({ design: designDoc, name }, own).test(docs);
  }
  const design = await compileDesign(designDoc, { sandbox, partitioned });
  onTestFinished(() => design.close());
  return CALLS[call](design, question);
}

describe.each(SANDBOXES)("CouchDB's answers on %s", (sandbox) => {
  keepWarm(sandbox);

  test.each(cases.map((it, i) => [i + 1, it.call, it]))('line %i: %s', async (_line, _call, question) => {
    const { answer } = question;
    const got = await answerOf(question, sandbox).catch(({ status, error, reason, cause }) => ({
      status,
      error,
      ...(answer.reason !== undefined && { reason: cause ?? reason }),
    }));
    expect(got, JSON.stringify(question.design)).toEqual(answer);
  });
});

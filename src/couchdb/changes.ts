/** The server's feed of changes. A selector means what it does in the engine, so the server gets a looser one. */
import { Budget, type Doc, type JsonObject, throwIfAborted, weightOf } from '../../base/index.js';
import { compileClause, loosenedSelector, NO_LIMIT, parseQuery } from '../../mango/index.js';
import type { ChangeRow, ChangesOptions, ChangesResponse } from '../engine/index.js';
import { BatchSize } from './batch-size.js';
import type { Call, Client } from './client.js';
import { RowCounter } from './max-rows.js';
import type { Settings } from './options.js';

type Page = ChangesResponse<Doc>;

const PAGE = 1000;
const POLL_MS = 10_000;

export class Changes {
  constructor(
    private readonly client: Client,
    private readonly settings: Settings,
  ) {}

  async read(options: ChangesOptions, signal: AbortSignal | undefined): Promise<Page> {
    const { limit = NO_LIMIT, descending } = options;
    const cure = 'Give a limit, and ask again from last_seq';
    const rows = new RowCounter(this.settings.maxRows, 'These changes', cure);
    const budget = new Budget('The list of changes', `${cure}.`);
    const next = this.reader(options);
    const results: ChangeRow<Doc>[] = [];
    for (let { since } = options; ; ) {
      const page = await next(since, limit - results.length, { signal });
      rows.add(page.results.length);
      budget.charge(weightOf(page.results));
      for (const row of page.results) results.push(row);
      if (descending || page.isLast || results.length === limit) {
        return { results, last_seq: page.last_seq, pending: Math.max(page.pending, 0) };
      }
      since = page.last_seq;
    }
  }

  /** Gives each change as it is made, until `closed` aborts. */
  follow(
    options: ChangesOptions,
    signal: AbortSignal | undefined,
    closed: AbortSignal,
  ): AsyncGenerator<ChangeRow<Doc>> {
    const next = this.reader(options);
    return (async function* () {
      const stopping = new AbortController();
      const stop = (): void => stopping.abort(signal?.reason);
      for (const it of [signal, closed]) it?.addEventListener('abort', stop);
      const call = { signal: stopping.signal, silenceMs: 3 * POLL_MS, query: { feed: 'longpoll', timeout: POLL_MS } };
      try {
        for (let { since } = options; !closed.aborted; ) {
          throwIfAborted(signal);
          const page = await next(since, PAGE, call);
          since = page.last_seq;
          for (const row of page.results) {
            throwIfAborted(stopping.signal);
            yield row;
          }
        }
      } catch (thrown) {
        if (!closed.aborted) throw thrown;
      } finally {
        for (const it of [signal, closed]) it?.removeEventListener('abort', stop);
      }
    })();
  }

  /** Gives a function that asks once for the next changes, and keeps up to `wanted` of them. */
  private reader({ selector, doc_ids, descending = false, include_docs = false, conflicts = false }: ChangesOptions) {
    const { client, settings } = this;
    const clause = selector && parseQuery({ selector }, settings, NO_LIMIT).selector;
    const matches = clause && compileClause(clause, settings);
    let filter: [name: string, body: JsonObject] | undefined;
    // The server gives an id twice if it is listed twice.
    if (doc_ids) filter = ['_doc_ids', { doc_ids: [...new Set(doc_ids)] }];
    else if (clause) filter = ['_selector', { selector: loosenedSelector(clause) }];

    const size = new BatchSize();

    return async (since: ChangesOptions['since'], wanted: number, call: Call): Promise<Page & { isLast: boolean }> => {
      const ask = async (limit: number, budget?: Budget): Promise<Page & { isLast: boolean }> => {
        const asked = { since: since ?? 0, limit, descending, conflicts, include_docs: include_docs || !!matches };
        const query = { ...call.query, ...asked, ...(filter && { filter: filter[0] }) };
        const page = await client.json<Page>(['_changes'], { ...call, query, body: filter?.[1], budget });
        return { ...page, isLast: page.results.length < limit };
      };
      const most = matches && wanted > 0 ? NO_LIMIT : wanted;
      // A descending feed cannot be resumed, so it is one page.
      const { isLast, ...page } = await (descending
        ? ask(Math.min(most, settings.maxRows + 1))
        : size.run(Math.min(most, PAGE), ask));
      const passed = page.results.filter(({ doc }) => !matches || matches(doc as Doc)).slice(0, wanted);
      const results = include_docs ? passed : passed.map(({ doc, ...row }) => row);
      const last = passed.length === wanted ? passed.at(-1) : undefined;
      const unread = last ? page.results.length - 1 - page.results.indexOf(last) : 0;
      const last_seq = last && unread > 0 ? last.seq : page.last_seq;
      // The server's count is wrong at the end of some feeds.
      return { results, last_seq, pending: (isLast ? 0 : page.pending) + unread, isLast };
    };
  }
}

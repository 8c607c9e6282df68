import { setTimeout as sleep } from 'node:timers/promises';
import { jsonEquals, QueryError } from '../../base/index.js';
import { Client } from '../couchdb/index.js';
import { REMEMBER_MS } from './access.js';
import { type Config, configOf, isServing, type Sections } from './config.js';

interface Reading {
  readonly at: number;
  readonly config: Promise<Config | undefined>;
  readonly readsHost: Promise<boolean>;
}

const SILENCE_MS = 3000;
/** A node that hangs must not hold up writes, so they wait only this long to hear of a change. */
const RELAY_WAIT_MS = 250;

/** Keeps the server's configuration, and reads it again for a request that finds it older than `REMEMBER_MS`. */
export class ConfigReader {
  /** From the latest configuration that was read. */
  systemNames: readonly string[] = [];
  /** Only an admin may read the configuration, so without credentials there is nothing to ask. */
  private readonly client: Client | undefined;
  private reading: Reading | undefined;
  /** From the latest reading that the server answered. */
  private lastReadsHost: boolean | undefined;
  private reported: string | undefined;

  constructor(
    url: string,
    private readonly onError: (error: QueryError) => void,
  ) {
    this.client = new URL(url).username ? new Client(url, 0) : undefined;
  }

  /** `undefined` if the gateway cannot tell. */
  config(): Promise<Config | undefined> {
    return this.current().config;
  }

  /** Whether the server must see the caller's `Host`. If the gateway cannot tell, it must. */
  readsHost(): Promise<boolean> {
    return this.current().readsHost;
  }

  forget(): void {
    this.reading = undefined;
  }

  private current(): Reading {
    const at = performance.now();
    if (this.reading && at - this.reading.at < REMEMBER_MS) return this.reading;
    const config = this.read().catch((error) => this.report(error));
    const waits = this.lastReadsHost === undefined ? [] : [sleep(RELAY_WAIT_MS, undefined, { ref: false })];
    const readsHost = Promise.race([config, ...waits]).then(() => this.lastReadsHost ?? true);
    this.reading = { at, config, readsHost };
    return this.reading;
  }

  /** Each node has a configuration of its own, and any of them may take a request. */
  private async read(): Promise<Config | undefined> {
    const { client } = this;
    if (!client) throw new QueryError(401, 'unauthorized', "The server's URL has no credentials.");
    const call = { silenceMs: SILENCE_MS };
    const { all_nodes, cluster_nodes } = await client.json<Record<string, string[]>>(['_membership'], call);
    const names = all_nodes.filter((name) => cluster_nodes.includes(name));
    const nodes = await Promise.all(names.map((name) => client.json<Sections>(['_node', name, '_config'], call)));
    const [first, ...others] = nodes.filter(isServing).map(configOf);
    this.lastReadsHost = nodes.some((node) => configOf(node).readsHost);
    if (!others.every((other) => jsonEquals(other, first))) {
      return this.report(new QueryError(500, 'bad_config', 'Its nodes differ in settings that change an answer.'));
    }
    this.reported = undefined;
    this.systemNames = first?.systemNames ?? [];
    return first;
  }

  private report({ status, error, message }: QueryError): undefined {
    if (status < 429) this.lastReadsHost = undefined;
    if (error === this.reported) return;
    this.reported = error;
    const cure = status === 401 || status === 403 ? " Give a server admin's name and password in its URL." : '';
    const reason = `The gateway passes every query on, since it cannot tell how the server is configured. ${message}`;
    this.onError(new QueryError(status ?? 500, 'config_unknown', reason + cure));
  }
}

import { canAnswer, isUntroubled } from './excuses.mjs';
import { QUESTIONS, STREAMED, WATCHED } from './questions/index.mjs';
import { everything } from './questions/others.mjs';
import { brief } from './trace.mjs';
import { Follower, Watcher } from './watchers.mjs';
import * as writes from './writes.mjs';

const MAX_WATCHERS = 3;
/** Longer than any timer of the engine, so that all retries and checkpoints have had their turn. */
const QUIET_MS = 200_000;

/** The program that uses one session: several clients, whose calls overlap. */
export class Clients {
  #world;
  #session;
  #watchers = [];
  #follower;
  #redefinitions = [];

  constructor(world, session) {
    this.#world = world;
    this.#session = session;
  }

  /** Makes `count` calls at random, or fewer if the database is closed meanwhile. */
  async work(count) {
    const { random, scenario, scheduler } = this.#world;
    if (random.chance(0.4)) this.#follower = new Follower(this.#world, this.#session);
    let left = count;
    const client = async () => {
      while (left-- > 0 && !this.#session.isClosing) {
        await this.#act();
        if (random.chance(0.6)) await scheduler.delay(scenario.pauseMs);
      }
    };
    await Promise.all(random.list(scenario.clients, client));
  }

  /** With nothing else going on, watchers must catch up by themselves, and each kind of question be answered. */
  async checkAtRest() {
    const { scheduler, scenario, trace, replica } = this.#world;
    // Nothing tells the engine of the writes of a host that has no `subscribe`, until a query asks.
    if (scenario.host && !scenario.host.subscribes) await this.#session.read(replica.catchUp());
    await scheduler.sleep(QUIET_MS);
    const now = trace.log('all is quiet');
    if (canAnswer(this.#world)) {
      for (const watcher of [...this.#watchers, this.#follower]) watcher?.checkCurrent(now);
    }
    for (const draw of QUESTIONS) await this.#session.read(draw(this.#world));
    await this.#session.read(replica.catchUp());
  }

  /** Once no query is left, no old version may stay in the store. One that does shows a snapshot that was not released. */
  async checkErased() {
    const { scheduler, disk, trace, data, host } = this.#world;
    const deletion = [{ _id: data.id(), _deleted: true }];
    if (host) host.write(deletion);
    else await this.#session.write(writes.update(this.#world, deletion));
    const { outcome } = await this.#session.read(everything());
    await scheduler.sleep(QUIET_MS);
    const current = new Set(outcome.map(brief));
    const old = disk.documents().filter((doc) => !current.has(brief(doc)));
    if (old.length > 0) trace.fail(`The store still has old versions: ${brief(old)}.`);
  }

  async stopWatching() {
    for (const watcher of this.#watchers.splice(0)) watcher.stop();
    await this.#follower?.stop();
  }

  #act() {
    const world = this.#world;
    const { random, scenario, host, data, replica } = world;
    const [own, hosted] = host ? [0, 1] : [1, 0];
    return random.weighted([
      [17 * own, () => this.#write(writes.update(world))],
      [3 * own, () => this.#write(writes.put(world))],
      [4 * own, () => this.#write(writes.modify(world), this.#someSignal())],
      [3 * own, () => this.#readThenWrite()],
      [2 * own, () => this.#claimOneCode()],
      [20 * hosted, () => host.write(data.batch())],
      [scenario.host?.resets ? 2 : 0, () => host.replace(data.population())],
      [4, () => this.#write(writes.createIndex(world), this.#someSignal())],
      [2, () => this.#write(writes.deleteIndex(world))],
      [2, () => this.#write(writes.putDesign(world))],
      // Each tab has views of its own, where the model has one.
      [scenario.tabs ? 0 : 1, () => this.#defineView()],
      [1, () => this.#compact(this.#someSignal())],
      [30, () => this.#session.read(random.pick(QUESTIONS)(world), this.#someSignal())],
      [3, () => this.#session.read(replica.catchUp(random.pick([undefined, 5])), this.#someSignal())],
      [8, () => this.#stream(random.pick(STREAMED)(world), this.#someSignal())],
      [5, () => this.#watch(random.pick(WATCHED)(world))],
    ])();
  }

  /** Now and then, a signal that is about to abort. */
  #someSignal() {
    const { random, scheduler, scenario } = this.#world;
    if (random.chance(0.85)) return undefined;
    const controller = new AbortController();
    scheduler.delay(4 * scenario.storeMs).then(() => controller.abort());
    return controller.signal;
  }

  async #write(request, signal) {
    const { write, called, outcome } = await this.#session.write(request, signal);
    // A write resolves only after the listeners have heard of it.
    if (
      !write ||
      outcome?.error ||
      request.editsDesign ||
      this.#world.host ||
      this.#world.site ||
      !isUntroubled(this.#world, this.#session)
    )
      return;
    for (const watcher of this.#watchers) watcher.checkCurrent(called, write);
  }

  /** It must change no answer. A stream that is open may keep it from erasing everything. */
  #compact(signal) {
    const unlessInUse = (error) => (error.error === 'snapshot_in_use' ? undefined : Promise.reject(error));
    const compact = () => this.#session.db.compact({ signal }).catch(unlessInUse);
    return this.#session.call('compact()', compact, { kind: 'write', signal });
  }

  async #readThenWrite() {
    const { data, scheduler, scenario } = this.#world;
    const _id = data.id();
    const { outcome, failure } = await this.#session.call(`get(${_id})`, () => this.#session.db.get(_id));
    if (failure) return;
    await scheduler.delay(scenario.pauseMs);
    const read = outcome.error ? { _id, _deleted: true } : outcome;
    await this.#writeTogether(() => writes.conditionalUpdate(this.#world, read));
  }

  #claimOneCode() {
    const { random, data } = this.#world;
    const code = random.below(data.ids.length);
    return this.#writeTogether(() => writes.update(this.#world, [{ ...data.document(), code }]));
  }

  /** Makes up to three writes in one step, so that they share a commit and must be checked against each other. */
  #writeTogether(draw) {
    const { random } = this.#world;
    return Promise.all(random.list(1 + random.below(3), () => this.#write(draw())));
  }

  /** Reads a stream slowly, and perhaps leaves it early. Whatever rows it gave must be those of its call. */
  async #stream({ name, stream, expected }, signal) {
    const { random, scheduler, scenario, trace, damage } = this.#world;
    const wanted = random.chance(0.3) ? random.below(5) : Number.POSITIVE_INFINITY;
    const rows = [];
    let firstRowAt;
    const read = async () => {
      const iterator = stream(this.#session.db, { signal });
      await scheduler.delay(scenario.pauseMs);
      if (wanted === 0) await iterator.return();
      for await (const row of iterator) {
        firstRowAt ??= trace.log('  a stream gives its first row');
        if (rows.push(row) === wanted) break;
        if (random.chance(0.2)) await scheduler.delay(scenario.pauseMs);
      }
      return rows;
    };
    const { called, returned, failure } = await this.#session.call(`stream ${name}`, read, { signal, kind: 'stream' });
    const length = failure ? rows.length : wanted;
    this.#session.observe({
      name: `stream ${name}`,
      expected: (state) => expected(state).slice(0, length),
      outcome: rows,
      called,
      // A stream must first catch up with a host, reach a leader, or wait for a damaged or replaced view to be built.
      returned:
        scenario.host || scenario.tabs || damage.indexes || (name.startsWith('query') && this.#isRedefinedSince(called))
          ? (firstRowAt ?? returned)
          : called,
    });
  }

  #isRedefinedSince(moment) {
    return this.#redefinitions.some(({ returned = moment }) => returned >= moment);
  }

  async #defineView() {
    const redefinition = {};
    this.#redefinitions.push(redefinition);
    await this.#write(writes.defineView(this.#world));
    redefinition.returned = this.#world.trace.lines.length;
  }

  #watch(question) {
    if (this.#watchers.length === MAX_WATCHERS) this.#watchers.shift().stop();
    this.#watchers.push(new Watcher(this.#world, this.#session, question));
  }
}

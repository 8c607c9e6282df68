/** The one document of a store that is ever rewritten. Its revision is all the lock that tabs need. */
import { getIfThere, hasStatus, type Pouch } from '../pouch.js';
import { documentsOf, type NewBlobs, readJsonBlob, versionOf } from './blobs.js';

const HEAD = '_local/head';

export interface Head {
  /** Counts the batches of the main line. */
  version: number;
  root?: string;
  /** Every store that was opened and not closed, by a random id. */
  tabs: Record<string, Tab>;
}

export interface Tab {
  /** The version of the main line that it reads, or that it forked from. */
  version: number;
  /** When it last wrote. */
  seen: number;
  /** The root of its fork. */
  fork?: string;
  /** What its last batch left to be removed, in case a crash came first. */
  garbage?: string[];
  /** The first link of a list of blobs that the main line has dropped, and that are kept for this tab to read. */
  kept?: string;
}

interface Link {
  readonly names: readonly string[];
  readonly next?: string;
}

export async function readHead(db: Pouch): Promise<Head> {
  return (await getIfThere<Head>(db, HEAD)) ?? { version: 0, tabs: {} };
}

/** Writes a head that `readHead` gave, after `blobs`. Says `false` if another tab wrote first: the blobs then stay. */
export async function writeHead(db: Pouch, head: Head, blobs: NewBlobs): Promise<boolean> {
  const results = await db.bulkDocs([...documentsOf(blobs), { ...head, _id: HEAD }]);
  const failure = results.find(({ error }) => error);
  if (failure && !(failure === results.at(-1) && hasStatus(failure, 409))) throw failure;
  return !failure;
}

/**
 * Of `names`, which tab `id` has done with, gives those that nobody reads. The others go on the list of the newest tab
 * that is no newer than this one, to be handed down again when that goes. So each tab keeps one version's blobs at most.
 */
export function handDown(head: Head, id: string, names: readonly string[], add: (text: string) => string): string[] {
  const { version } = head.tabs[id];
  const [heir] = Object.entries(head.tabs)
    .flatMap(([other, tab]) => (other !== id && tab.version <= version ? tab : []))
    .sort((a, b) => b.version - a.version);
  const isRead = (name: string): boolean => heir !== undefined && versionOf(name) <= heir.version;
  const link: Link = { names: names.filter(isRead), next: heir?.kept };
  if (link.names.length > 0) heir.kept = add(JSON.stringify(link));
  return names.filter((name) => !isRead(name));
}

/** The blobs that are kept for `tab`, and the links of that list, last first. */
export async function readKept(db: Pouch, tab: Tab): Promise<{ names: string[]; links: string[] }> {
  const [lists, links]: [(readonly string[])[], string[]] = [[], []];
  for (let name = tab.kept; name !== undefined; ) {
    const link: Link | undefined = await readJsonBlob<Link>(db, name);
    links.push(name);
    lists.push(link?.names ?? []);
    name = link?.next;
  }
  return { names: lists.flat(), links: links.reverse() };
}

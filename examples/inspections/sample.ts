import { db, type Finding, type Site, STATUSES } from './db';

const PLACES = ['Alder', 'Birch', 'Cedar', 'Hazel', 'Larch', 'Maple', 'Rowan', 'Spruce', 'Walnut', 'Willow'];
const KINDS = ['Depot', 'Library', 'Mill', 'Pool', 'Quay', 'School', 'Station', 'Theatre', 'Works', 'Yard'];
const FAULTS = ['Blocked', 'Corroded', 'Cracked', 'Damaged', 'Jammed', 'Leaking', 'Loose', 'Noisy', 'Unlabelled'];
const THINGS = ['air duct', 'boiler', 'drain', 'extractor fan', 'pipe', 'pump', 'radiator', 'sprinkler', 'valve'];
const ROOMS = ['basement', 'canteen', 'east wing', 'kitchen', 'loading bay', 'plant room', 'stairwell', 'workshop'];

const pick = <T>(choices: readonly T[]): T => choices[Math.floor(Math.random() * choices.length)];

const sites = PLACES.flatMap((place) =>
  KINDS.map((kind): Site => ({ _id: `${place}-${kind}`.toLowerCase(), type: 'site', name: `${place} ${kind}` })),
);

const madeUpFinding = (): Finding => ({
  _id: crypto.randomUUID(),
  type: 'finding',
  site: pick(sites)._id,
  title: `${pick(FAULTS)} ${pick(THINGS)} in the ${pick(ROOMS)}`,
  status: pick(STATUSES),
  reported: new Date(Date.now() - Math.random() * 1000 * 86_400_000).toISOString(),
});

/** Adds 50,000 made-up findings, in batches, so that the page keeps drawing. */
export async function addSample(): Promise<void> {
  await db.update(sites);
  for (let batch = 0; batch < 20; batch++) await db.update(Array.from({ length: 2500 }, madeUpFinding));
}

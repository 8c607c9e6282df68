/**
 * A `Map` whose keys are equal when `compare` says so, and in which a `Date` is its JSON.
 *
 * ICU takes some different strings for equal, such as the two spellings of "é", and JavaScript offers no sort key to
 * hash. No two strings of printable ASCII are equal, though. So a key that equals some ASCII is hashed as that ASCII,
 * and any other is found by comparison, in a sorted list. So is a key that is too long for V8 to hash.
 */
import { HASHED_LENGTH } from '../../base/index.js';
import { compareByIcu } from '../../collation/index.js';
import { SortedList } from './sorted-list.js';
import { compare, isList, isRow } from './values.js';

const isPrintable = (text: string): boolean => !/[^ -~]/.test(text);

const ASCII = ['', ...Array.from({ length: 95 }, (_, i) => String.fromCharCode(32 + i))];
let sortedAscii: SortedList<string> | undefined;
/** For each character met so far, the ASCII character that it equals, or nothing if ICU ignores it, or else null. */
const asciiByCharacter = new Map<string, string | null>();

function asciiOfCharacter(character: string): string | null {
  if (!sortedAscii) {
    sortedAscii = new SortedList(compareByIcu);
    for (const it of ASCII) sortedAscii.add(it);
  }
  if (!asciiByCharacter.has(character)) asciiByCharacter.set(character, sortedAscii.find(character) ?? null);
  return asciiByCharacter.get(character) as string | null;
}

/** The printable ASCII that `text` equals, if there is any. */
function asciiOf(text: string): string | undefined {
  if (isPrintable(text)) return text;
  let ascii = '';
  for (const character of text) {
    const same = asciiOfCharacter(character);
    if (same === null || ascii.length > HASHED_LENGTH) return undefined;
    ascii += same;
  }
  return ascii;
}

type Respell = (text: string) => string | undefined;

const asItIs: Respell = (text) => text;

/** One text for each value, with its strings as `respell` gives them. There is none if it would be too long to hash. */
function spell(value: unknown, respell: Respell): string | undefined {
  if (typeof value === 'string' || value instanceof Date) {
    const text = respell(typeof value === 'string' ? value : value.toJSON());
    return text === undefined || text.length > HASHED_LENGTH ? undefined : `${text.length}"${text}`;
  }
  if (!isList(value) && !isRow(value)) return `${value},`;
  const names = isList(value) ? undefined : Object.keys(value);
  let text = names ? '{' : '[';
  for (let i = 0; i < (names ?? (value as unknown[])).length; i++) {
    const member = spell((value as Record<string, unknown>)[names ? names[i] : i], respell);
    if (member === undefined || text.length + member.length > HASHED_LENGTH) return undefined;
    text += names ? `${names[i].length}"${names[i]}${member}` : member;
  }
  return `${text}]`;
}

/** Where a key is hashed. An object or an array is hashed as its spelling, apart from the strings. */
interface Slot<V> {
  readonly table: Map<unknown, V>;
  readonly hash: unknown;
}

export class ValueMap<V> {
  private readonly scalars = new Map<unknown, V>();
  private readonly spelled = new Map<unknown, V>();
  /** The keys that equal no ASCII. For speed, each is also hashed, in the spelling that came first. */
  private others: SortedList<{ readonly key: unknown; readonly value?: V }> | undefined;

  /** With `isExact`, strings are equal only if they are the same, as ids are. */
  constructor(private readonly isExact: boolean = false) {}

  get(key: unknown): V | undefined {
    // The first case exists only for speed.
    if (typeof key === 'string' ? key.length <= HASHED_LENGTH : typeof key !== 'object' || key === null) {
      const found = this.scalars.get(key);
      if (found !== undefined || typeof key !== 'string' || this.isExact || isPrintable(key)) return found;
    } else {
      const slot = this.slotOf(key, asItIs);
      const found = slot?.table.get(slot.hash);
      if (found !== undefined) return found;
    }
    const slot = this.homeOf(key);
    return slot ? slot.table.get(slot.hash) : this.others?.find({ key })?.value;
  }

  /** `key` must be new. */
  add(key: unknown, value: V): V {
    const home = this.homeOf(key);
    const slot = home ?? this.slotOf(key, asItIs);
    slot?.table.set(slot.hash, value);
    if (home) return value;
    this.others ??= new SortedList((a, b) => compare(a.key, b.key));
    this.others.add({ key, value });
    return value;
  }

  /** `key` must equal one that was added. */
  delete(key: unknown): void {
    const home = this.homeOf(key);
    const slot = home ?? this.slotOf(this.others?.find({ key })?.key, asItIs);
    slot?.table.delete(slot.hash);
    if (!home) this.others?.delete({ key });
  }

  /** The slot that `key` shares with every equal key, if there is one. */
  private homeOf(key: unknown): Slot<V> | undefined {
    return this.slotOf(key, this.isExact ? asItIs : asciiOf);
  }

  private slotOf(given: unknown, respell: Respell): Slot<V> | undefined {
    const key = given instanceof Date ? given.toJSON() : given;
    if (typeof key !== 'string' && (typeof key !== 'object' || key === null)) return { table: this.scalars, hash: key };
    const hash = typeof key === 'string' ? respell(key) : spell(key, respell);
    if (hash === undefined || hash.length > HASHED_LENGTH) return undefined;
    return { table: typeof key === 'string' ? this.scalars : this.spelled, hash };
  }
}

export class ValueSet {
  private readonly map: ValueMap<true>;

  constructor(values: readonly unknown[] = [], isExact: boolean = false) {
    this.map = new ValueMap(isExact);
    for (const value of values) this.add(value);
  }

  has(value: unknown): boolean {
    return this.map.get(value) === true;
  }

  /** Gives whether the value is new. */
  add(value: unknown): boolean {
    return !this.has(value) && this.map.add(value, true);
  }
}

export function distinct<T>(values: readonly T[]): T[] {
  const seen = new ValueSet();
  return values.filter((value) => seen.add(value));
}

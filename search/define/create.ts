/** Adds, lists and removes the text indexes of design documents, as `createIndex` and its kin do. */
import {
  BOOLEAN,
  badRequest,
  checkOptions,
  DESIGN_PREFIX,
  type Doc,
  type Flavor,
  hashOf,
  isDesignId,
  isObject,
  type Json,
  type JsonObject,
  jsonEquals,
  type Rule,
  SECTIONS,
  searchIndexesIn,
  sectionOf,
} from '../../base/index.js';
import { readDefinition, type SearchMode } from './definition.js';
import { DEFAULT_FIELD, type MangoText, parseMangoText } from './mango-text.js';

export interface NewTextIndex {
  readonly ddoc: string;
  readonly name: string;
  readonly filter: JsonObject;
  /** The design document with the index in it, or `undefined` if it is there already. */
  addTo(design: Doc | undefined): Doc | undefined;
}

const NAME: Rule = ['a string that is not empty', (value) => typeof value === 'string' && value !== ''];
const ANYTHING: Rule = ['', () => true];
const RULES = { type: ANYTHING, index: ANYTHING, ddoc: NAME, name: NAME, partitioned: ANYTHING, w: ANYTHING };

export function parseTextIndex(given: unknown, mode?: SearchMode): NewTextIndex {
  checkOptions('createIndex', given as typeof RULES, RULES);
  const request = given as { type: string; index?: Json; ddoc?: string; name?: string };
  const flavor: Flavor = request.type === 'nouveau' ? 'nouveau' : 'clouseau';
  const text = parseMangoText(request.index);
  if (!mode?.strict) checkAnalyzerOptions(text.def);
  const inCouchDb = { default_analyzer: 'keyword', ...text.def };
  const hash = hashOf(JSON.stringify([request.type, inCouchDb]));
  const { ddoc: group = hash, name = hash } = request;
  const ddoc = isDesignId(group) ? group : DESIGN_PREFIX + group;
  // Only CouchDB's search servers read the outer analyzers, if the design document replicates to one.
  const { analyzer = 'keyword', defaultAnalyzer = 'standard' } = text;
  const fields: JsonObject = text.hasDefault ? { [DEFAULT_FIELD]: defaultAnalyzer } : {};
  const analyzers: JsonObject =
    flavor === 'nouveau'
      ? { default_analyzer: analyzer, field_analyzers: fields }
      : { analyzer: { name: 'perfield', default: analyzer, fields } };
  const written = { index: mode?.strict ? inCouchDb : text.def, ...analyzers };

  function addTo(design: Doc = { _id: ddoc, language: 'query' }): Doc | undefined {
    if (design.language !== 'query') {
      const cure = 'Give the index a design document of its own.';
      throw badRequest('invalid_ddoc_lang', `${ddoc} holds JavaScript, not Mango indexes. ${cure}`);
    }
    const section = sectionOf(design, flavor);
    return jsonEquals(section[name], written)
      ? undefined
      : { ...design, [SECTIONS[flavor]]: { ...section, [name]: written } };
  }
  // Reading the definition refuses an analyzer that does not exist.
  readDefinition(addTo() as Doc, flavor, name, mode);
  return { ddoc, name, filter: text.filter, addTo };
}

/** CouchDB ignores a misspelt name in these objects, and the index would then get another analyzer than was meant. */
function checkAnalyzerOptions({ default_field, default_analyzer }: JsonObject): void {
  const pool = isObject(default_field) ? default_field : {};
  checkOptions('default_field', pool, { enabled: BOOLEAN, analyzer: ANYTHING });
  for (const spec of [pool.analyzer, default_analyzer]) {
    if (isObject(spec)) checkOptions('An analyzer', spec, { name: NAME, stopwords: ANYTHING });
  }
}

/** Gives `undefined` if there is no such index. Without its last index, the design document is deleted. */
export function withoutTextIndex(design: Doc | undefined, name: string): Doc | undefined {
  const [flavor] = searchIndexesIn(design).find((index) => index[1] === name) ?? [];
  if (design?.language !== 'query' || !flavor) return undefined;
  const { [name]: _, ...kept } = sectionOf(design, flavor);
  const rest = { ...design, [SECTIONS[flavor]]: kept };
  const isEmpty = searchIndexesIn(rest).length === 0 && Object.keys(design.views ?? {}).length === 0;
  return isEmpty ? { _id: design._id, _deleted: true } : rest;
}

export interface TextDescription {
  readonly ddoc: string;
  readonly name: string;
  readonly type: 'text' | 'nouveau';
  readonly partitioned: false;
  readonly def: JsonObject;
}

/** What `getIndexes` shows. As in CouchDB, an index that cannot be read is left out. */
export function describeTextIndexes(design: Doc): TextDescription[] {
  return (design.language === 'query' ? searchIndexesIn(design) : []).flatMap(([flavor, name]) => {
    try {
      const { def: stored, fields = [] } = readDefinition(design, flavor, name).input as MangoText;
      const def = { ...stored, fields: fields.map((field) => ({ [field.name]: field.type })) } as Record<string, Json>;
      if (jsonEquals(def.partial_filter_selector, {})) delete def.partial_filter_selector;
      return { ddoc: design._id, name, type: flavor === 'nouveau' ? 'nouveau' : 'text', partitioned: false, def };
    } catch {
      return [];
    }
  });
}

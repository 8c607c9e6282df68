/** Search indexes as design documents hold them, in CouchDB's shapes. */
import {
  badRequest,
  type Doc,
  isObject,
  type Json,
  type JsonObject,
  SECTIONS,
  sectionOf,
  show,
} from '../../base/index.js';
import { VERSION } from '../postings/layout.js';
import { Analyzer, type Flavor } from '../text/analyzers.js';
import { DEFAULT_FIELD, type MangoText, parseMangoText } from './mango-text.js';

export interface SearchDefinition {
  readonly ddoc: string;
  readonly name: string;
  readonly flavor: Flavor;
  /** The source of its index function, or else the fields that Mango gives it. */
  readonly input: string | MangoText;
  readonly defaultField: string;
  /** What decides the index's contents besides its design document. When it changes, the index is rebuilt. */
  readonly signature: Json;
  analyzerOf(field: string): Analyzer;
}

export interface SearchMode {
  /** Whether an index that names no analyzer gets CouchDB's default, in place of the one that suits a search box. */
  readonly strict: boolean;
}

export function readDefinition(design: Doc, flavor: Flavor, name: string, _mode?: SearchMode): SearchDefinition {
  const written = sectionOf(design, flavor)[name];
  const refuse = (part: string, expected: string, got: Json | undefined): Error => {
    const place = `In the design document ${show(design._id)}, ${SECTIONS[flavor]}.${name}${part}`;
    return badRequest('invalid_design_doc', `${place} must be ${expected}, got ${show(got)}.`);
  };
  if (!isObject(written)) throw refuse('', 'an object such as { index }', written);
  const common = { ddoc: design._id, name, flavor, signature: VERSION };
  if (design.language === 'query') {
    const input = parseMangoText(written.index);
    const analyzerOf = analyzers(input.analyzer, { [DEFAULT_FIELD]: input.defaultAnalyzer }, flavor);
    return { ...common, input, defaultField: DEFAULT_FIELD, analyzerOf };
  }
  const { index, analyzer = 'standard', default_analyzer = 'standard', field_analyzers = {} } = written;
  if (typeof index !== 'string') throw refuse('.index', 'the source of a function', index);
  const isPerField = isObject(analyzer) && analyzer.name === 'perfield';
  const clouseau = isPerField ? [analyzer.default ?? 'standard', analyzer.fields ?? {}] : [analyzer, {}];
  const [usual, byField] = flavor === 'nouveau' ? [default_analyzer, field_analyzers] : clouseau;
  if (!isObject(byField))
    throw refuse(flavor === 'nouveau' ? '.field_analyzers' : '.analyzer.fields', 'an object', byField);
  return { ...common, input: index, defaultField: 'default', analyzerOf: analyzers(usual, byField, flavor) };
}

function analyzers(usual: Json, byField: JsonObject, flavor: Flavor): SearchDefinition['analyzerOf'] {
  const fallback = Analyzer.of(usual, flavor);
  const chosen = new Map(Object.entries(byField).map(([field, spec]) => [field, Analyzer.of(spec, flavor)]));
  return (field) => chosen.get(field) ?? fallback;
}

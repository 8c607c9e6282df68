/** Search indexes as design documents hold them, in CouchDB's shapes. */
import {
  badRequest,
  type Doc,
  type Flavor,
  isObject,
  type Json,
  type JsonObject,
  SECTIONS,
  sectionOf,
  show,
} from '../../base/index.js';
import { VERSION } from '../postings/layout.js';
import { Analyzer, SEARCH_BOX } from '../text/analyzers.js';
import { segmenterSignature } from '../text/segmenter.js';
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

/** Whether an index pools the words of all its fields in its default field. */
export const hasPool = ({ input }: SearchDefinition): boolean => typeof input !== 'string' && input.hasDefault;

export interface SearchMode {
  /** Keeps to CouchDB: its default analyzers, its order for a missing value, and its silence on unknown options. */
  readonly strict: boolean;
}

export function readDefinition(design: Doc, flavor: Flavor, name: string, mode?: SearchMode): SearchDefinition {
  const written = sectionOf(design, flavor)[name];
  const refuse = (part: string, expected: string, got: Json | undefined): Error => {
    const place = `In the design document ${show(design._id)}, ${SECTIONS[flavor]}.${name}${part}`;
    return badRequest('invalid_design_doc', `${place} must be ${expected}, got ${show(got)}.`);
  };
  if (!isObject(written)) throw refuse('', 'an object such as { index }', written);
  const common = { ddoc: design._id, name, flavor };
  const [forWords, forNamedFields] = mode?.strict ? ['standard', 'keyword'] : [SEARCH_BOX, SEARCH_BOX];
  if (design.language === 'query') {
    const input = parseMangoText(written.index);
    const { analyzer = forNamedFields, defaultAnalyzer = forWords } = input;
    const analysis = analysisOf(analyzer, { [DEFAULT_FIELD]: defaultAnalyzer }, flavor);
    return { ...common, input, defaultField: DEFAULT_FIELD, ...analysis };
  }
  const { index, analyzer = forWords, default_analyzer = forWords, field_analyzers = {} } = written;
  if (typeof index !== 'string') throw refuse('.index', 'the source of a function', index);
  const isPerField = isObject(analyzer) && analyzer.name === 'perfield';
  const clouseau = isPerField ? [analyzer.default ?? forWords, analyzer.fields ?? {}] : [analyzer, {}];
  const [usual, byField] = flavor === 'nouveau' ? [default_analyzer, field_analyzers] : clouseau;
  if (!isObject(byField))
    throw refuse(flavor === 'nouveau' ? '.field_analyzers' : '.analyzer.fields', 'an object', byField);
  return { ...common, input: index, defaultField: 'default', ...analysisOf(usual, byField, flavor) };
}

function analysisOf(
  usual: Json,
  byField: JsonObject,
  flavor: Flavor,
): Pick<SearchDefinition, 'analyzerOf' | 'signature'> {
  const fallback = Analyzer.of(usual, flavor);
  const chosen = new Map(Object.entries(byField).map(([field, spec]) => [field, Analyzer.of(spec, flavor)]));
  const segments = [fallback, ...chosen.values()].some(({ isSearchBox }) => isSearchBox);
  return {
    analyzerOf: (field) => chosen.get(field) ?? fallback,
    signature: [VERSION, usual, byField, segments && segmenterSignature()],
  };
}

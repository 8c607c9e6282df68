import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DEFAULT_LIMITS, QueryError } from '#base/index.js';
import { Analyzer } from '#search/index.js';
import { fieldOf } from '#search/postings/layout.js';
import { resolve } from '#search/query/resolve.js';
import { parseSyntax } from '#search/query/syntax.js';
import { indexOfTexts, recorded } from './support.js';

describe.each([
  ['4.10', 'clouseau'],
  ['8.7', 'nouveau'],
])('the tokens of Lucene %s', (version, flavor) => {
  test.each(recorded(version).filter((it) => it.tokens))('$analyzer: $text', ({ analyzer, text, tokens }) => {
    const ours = Analyzer.of(analyzer, flavor).tokens(text);
    expect(ours.map(({ term, position }) => [term, position])).toEqual(tokens);
  });
});

/** A query as Lucene prints it. A pattern is only a test once resolved, so it is printed from its syntax. */
function printed(syntax, isInner = false) {
  const analyzer = Analyzer.of('standard', 'nouveau');
  const { field, kind } = syntax;
  const name = field ? `${field}:` : '';
  if (kind === 'boost') return `(${printed(syntax.of)})^${syntax.by.toFixed(1)}`;
  if (kind === 'group') {
    const signs = { must: '+', should: '', not: '-' };
    const clauses = syntax.clauses.map(({ occur, of }) => signs[occur] + printed(of, true)).join(' ');
    return isInner ? `(${clauses})` : clauses;
  }
  if (kind === 'wildcard') return name + analyzer.normalize(syntax.parts.join(''));
  if (kind === 'regex') return `${name}/${analyzer.normalize(syntax.source)}/`;
  if (kind === 'range') {
    const [low, high] = [syntax.low, syntax.high].map((end) => (end ? analyzer.normalize(end.text) : '*'));
    return `${name}${syntax.low?.isInclusive === false ? '{' : '['}${low} TO ${high}${syntax.high?.isInclusive === false ? '}' : ']'}`;
  }
  const show = (query) => {
    if (query.kind === 'all') return '*:*';
    if (query.kind === 'bool') return query.should.map(show).join(' ');
    expect(fieldOf(query.target.column)).toBe(field ?? 'default');
    if (query.kind === 'phrase') return `${name}"${query.terms.join(' ')}"${query.slop ? `~${query.slop}` : ''}`;
    return name + query.term + (query.kind === 'fuzzy' ? `~${query.edits}` : '');
  };
  return show(resolve(syntax, { defaultField: 'default', analyzerOf: () => analyzer, has: () => false }));
}

describe('the parses of Lucene 8.7', () => {
  const cases = recorded('8.7').filter((it) => 'query' in it);
  test.each(cases.filter((it) => !it.error))('$query', ({ query, parsed }) => {
    // Whether an open end is inclusive means nothing.
    const plain = (text) => text.replace('{*', '[*').replace('*}', '*]');
    expect(plain(printed(parseSyntax(query, DEFAULT_LIMITS)))).toBe(plain(parsed));
  });

  test.each(cases.filter((it) => it.error))('$query is an error', ({ query }) => {
    expect(() => parseSyntax(query, DEFAULT_LIMITS)).toThrow(
      expect.objectContaining({ status: 400, error: 'bad_request' }),
    );
  });
});

describe('the scores of Lucene 8.7', () => {
  const cases = recorded('8.7').filter((it) => it.search);
  test.each(cases)('$search', ({ search, hits }) => {
    const ours = indexOfTexts(cases[0].docs).search({ q: search }).hits;
    expect(ours.map(({ id, score }) => [Number(id), score])).toEqual(
      hits.map(([id, score]) => [id, expect.closeTo(score, 6)]),
    );
  });
});

const pieces = fc.constantFrom(
  ...'a ab b 1 -1 . " \\ ( ) [ ] { } : * ? ~ ^ + - ! / < > = && || AND OR NOT TO default 東 👍'.split(' '),
  ' ',
  ' ',
);
const anyText = fc.oneof(
  fc.array(pieces, { maxLength: 12 }).map((all) => all.join('')),
  fc.string({ unit: 'binary' }),
);

test('any q gets an answer or a QueryError, and any text an answer', () => {
  const index = indexOfTexts(['a ab b', 'b 1 東京'], { default_analyzer: 'english' });
  const check = (text) => {
    expect(index.search({ text, fuzzy: true, highlight_fields: ['default'] }).total_hits).toBeLessThan(3);
    try {
      index.search({ q: text.replaceAll('/', '/a/'), highlight_fields: ['default'] });
    } catch (thrown) {
      // Patterns are compiled here by a plain RegExp.
      if (!/Invalid regular expression/.test(thrown.message)) expect(thrown).toBeInstanceOf(QueryError);
    }
  };
  fc.assert(fc.property(anyText, check), { numRuns: 20 * fc.readConfigureGlobal().numRuns });
});

import fc from 'fast-check';
import { open } from 'mangrove-query';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { TermNumbers } from '#search/postings/term-numbers.js';
import { orderOf } from '#search/postings/term-order.js';
import { tempFolder } from '../support/folder.ts';
import { bareIndex, idsOf, indexOfTexts } from './support.js';

const SEARCH_BOX = { default_analyzer: 'search_box' };

async function opened(docs, index = {}, options = {}) {
  const db = await open(options);
  onTestFinished(() => db.close());
  await db.update(docs);
  await db.createIndex({ type: 'text', ddoc: 'd', name: 'x', index });
  return { db, ids: async (request) => idsOf(await db.search('d/x', request)) };
}

/** Each row is a text, what finds it, and what does not. */
const CASES = [
  ['Will Smith is It', ['will', 'it', 'IS']],
  ['Crêpe à la crème', ['crepe', 'CRÊPE', 'cre\u0302pe', 'a la creme']],
  ['Cafe\u0301 Straße Łódź Ærø', ['café', 'strasse', 'STRAẞE', 'lodz', 'aero']],
  ['ﬁancée Ｔｏｋｙｏ２０２０ ĳs 𝐁𝐨𝐥𝐝', ['fiancee', 'tokyo2020', 'ijs', 'bold']],
  ['İstanbul ISPARTA ığdır', ['istanbul', 'ısparta', 'IGDIR']],
  ['ΟΔΥΣΣΕΥΣ Αθήνα', ['οδυσσεύς', 'ΑΘΗΝΑ']],
  ['Ёлка Москва\u0301 п’ять', ['елка', 'москва', "п'ять", 'пʼять']],
  ['Việt Nam Đà Nẵng', ['viet', 'da nang']],
  ['كَتَبَ أحمد مـــدرسة ٤٧١١', ['كتب', 'احمد', 'مدرسه', '4711']],
  ['می\u200cخواهم کتاب', ['میخواهم', 'خواهم', 'كتاب']],
  ['שָׁלוֹם צה״ל', ['שלום', 'צהל']],
  ['हिन्दी ज़िंदगी १२३', ['हिन्दी', 'जिंदगी', '123'], ['हन्द']],
  ['Donau\u00addampf\u00adschiff \u200fleft', ['donaudampfschiff', 'left']],
  ["l'armoire de Rosa’s don't", ['armoire', 'l’armoire', 'rosa', "rosa's", 'Rosaʼs', 'rosa´s', 'rosas', 'dont']],
  ['Hawaiʻi O‘Brien', ['hawaii', "o'brien", 'obrien', 'brien']],
  [
    'kim.berg@example.org',
    ['kim', 'berg', 'example.org', 'kim.berg@example.org', 'berg@example'],
    ['berg.kim@example.org'],
  ],
  ['annual_budget_final.pdf', ['budget', 'pdf', 'annual budget', 'annual_budget_final.pdf'], ['final_budget.pdf']],
  ['C:\\Users\\kim\\InvoiceMarch2024.XLSX', ['users', 'invoice', 'march', '2024', 'invoicemarch2024.xlsx']],
  ['https://example.org/a/b?q=fox#top', ['https://example.org/a/b', 'fox', 'example.org/a']],
  ['Wi-Fi in the U.S.A.', ['wifi', 'wi fi', 'wi‑fi', 'usa']],
  ['wifi e mail', ['wi-fi', 'e-mail']],
  ['order #4711, INV0815', ['4711', '#4711', '0815'], ['711']],
  ['47.11 and 1,250,000', ['47.11', '47,11', '1250000', '1,250,000'], ['4711', '11.47']],
  ['192.168.1.2 on 2024-01-31', ['192.168.1.2', '2024-01-31', '2024-01'], ['192.168.2.1', '2024-31-01']],
  ['iPhone15 a4711bcd', ['iphone', 'phone', 'iphone15', 'a4711bcd'], ['4711']],
  ['red,green,blue', ['green', 'blue,red']],
  ['C++ and F#', ['c++', 'c', 'f#'], ['c#']],
  ['Acme™ 25 m² 👍🏽 ❤️ 🇳🇴', ['acme', 'm2', '👍', '❤', '🇳🇴'], ['🇳🇱']],
  ['我们明天在北京大学见面', ['北京', '大学', '北京大学', '明天见面'], ['南京', '学大']],
  ['王小明养了一只熊猫', ['小明', '猫', '王小明']],
  ['東京タワーでiPhoneケースを買った', ['東京', 'タワー', 'ｹｰｽ', 'iphone', 'ケース', '買った'], ['京都', 'ゲース']],
  ['ｶﾞｲﾄﾞブック', ['ガイド', 'カ\u3099イド'], ['カイト']],
  ['서울에서 날씨가 좋다'.normalize('NFD'), ['서울', '날씨', '서울 날씨'], ['부산']],
  ['ฉันชอบกินต้มยำกุ้งที่โรงเรียน', ['กิน', 'กุ้ง', 'ต้มยำ', 'โรงเรียน', 'ชอบกุ้ง'], ['แมว']],
  ['ຂ້ອຍຮັກພາສາລາວ', ['ພາສາ', 'ລາວ']],
  ['ខ្ញុំស្រលាញ់ភាសាខ្មែរ', ['ភាសា', 'ខ្មែរ']],
  ['မြန်မာဘာသာစကား', ['မြန်မာ', 'စကား']],
];

describe.each(CASES)('%s', (text, finding, missing = []) => {
  const index = indexOfTexts([text, 'zzz'], SEARCH_BOX);
  const found = (typed) => idsOf(index.search({ text: typed })).join();

  test('is found by its words, whether or not they come last', () => {
    const both = indexOfTexts([`${text} zzz`], SEARCH_BOX);
    for (const typed of finding) {
      expect(found(typed), typed).toBe('0');
      expect(idsOf(both.search({ text: `${typed} zzz` })), typed).toEqual(['0']);
    }
    for (const typed of missing) expect(found(typed), typed).toBe('');
  });

  test('is found at each key while it is typed', () => {
    const keys = [...text.replace('™', '').normalize('NFKC')];
    // The first digits after a comma may be decimals, and half a flag is a letter.
    const isAmbiguous = (typed) => /\d,\d\d?$|\p{Regional_Indicator}$/u.test(typed);
    for (let count = 1; count <= keys.length; count++) {
      const typed = keys.slice(0, count).join('');
      if (!isAmbiguous(typed)) expect(found(typed), typed).toBe('0');
    }
  });
});

test('any text is found by itself, as typed and as a phrase, and its highlight is the text', () => {
  const unit = fc.constantFrom(..."aAbé1２ .,-_'’+#@ß東京タｶﾞーกิำ한\u0301\u200d\u0640👍🏽𝐀½<", 'Abc', '000');
  const anyText = fc.oneof(fc.string({ unit }), fc.string({ unit: 'grapheme' }), fc.string({ unit: 'binary' }));
  const check = (rest) => {
    const text = `x ${rest}`;
    const index = indexOfTexts([text], SEARCH_BOX);
    const plain = { highlight_fields: ['default'], highlight_size: 0, highlight_pre_tag: '', highlight_post_tag: '' };
    const { hits } = index.search({ text, ...plain });
    expect(hits[0].highlights.default[0].replace(/&#?\w+;/g, '?')).toBe(text.replace(/[&<>"']/g, '?'));
    expect(idsOf(index.search({ q: `"${text.replace(/["\\]/g, '\\$&')}"` }))).toEqual(['0']);
  };
  fc.assert(fc.property(anyText, check), { numRuns: 10 * fc.readConfigureGlobal().numRuns });
});

test.each([
  ['Cre\u0302pe ﬁne', 'crepe fine', '<em>Cre\u0302pe</em> <em>ﬁne</em>'],
  ['annual_budget.pdf', 'bud', 'annual_<em>budget</em>.pdf'],
  ['Rosa’s', "rosa's", '<em>Rosa’s</em>'],
  ['ﬃ ｶﾞｲﾄﾞと東京', 'ガイド', 'ﬃ <em>ｶﾞｲﾄﾞ</em>と東京'],
  ['ฉันกินข้าว', 'ข้', 'ฉันกิน<em>ข้</em>าว'],
  [4711, '4711', '<em>4711</em>'],
])('the highlight of %s is on the original text', async (value, text, html) => {
  const { db } = await opened([{ _id: 'z', value }]);
  expect((await db.search('d/x', { text, highlight_fields: ['*'] })).hits[0].highlights).toEqual({ value: [html] });
});

test("a segmenter's word ranks above the same characters inside others", () => {
  expect(idsOf(indexOfTexts(['東京都に行く', '京都には行く'], SEARCH_BOX).search({ text: '京都' }))).toEqual([
    '1',
    '0',
  ]);
});

test('scores are the same whether a document came with the build or as a later change', () => {
  const texts = CASES.map(([text]) => `${text} fox`);
  const grown = bareIndex(SEARCH_BOX);
  for (const [i, text] of texts.entries())
    grown.write([{ seq: i + 1, id: String(i), calls: [['text', 'default', text]] }]);
  const scores = (index) => index.search({ q: 'fox', limit: 100 }).hits.map(({ id, score }) => [id, score]);
  expect(scores(grown)).toEqual(scores(indexOfTexts(texts, SEARCH_BOX)));
});

describe('named fields', () => {
  const long = `The ${'very '.repeat(100)}long title`;
  const DOCS = [
    { _id: 'a', title: 'The Red Fox', order: 4711, day: '2024-01-31', sku: 'AB-12', grade: '+' },
    { _id: 'b', title: 'Zebra and fox', order: 12, day: '2024-02-01', sku: 'AB-13', note: 'red 4711' },
    { _id: 'c', title: long, day: '2023-12-31', sku: '12-AB' },
  ];

  test.each([
    [{ q: 'title:fox' }, 'a b'],
    [{ q: 'title:"The Red Fox"' }, 'a'],
    [{ q: 'title:The\\ R*' }, 'a'],
    [{ q: 'sku:AB-12' }, 'a'],
    [{ q: 'sku:ab-1*' }, 'a b'],
    [{ q: 'sku:ab-?3' }, 'b'],
    [{ q: 'sku:/AB-1./' }, 'a b'],
    [{ q: 'grade:"+"' }, 'a'],
    [{ q: 'day:[2024-01-01 TO 2024-01-31]' }, 'a'],
    [{ q: 'order:[100 TO 5000]' }, 'a'],
    [{ text: 'red', fields: { title: 3 } }, 'a'],
    [{ text: '4711' }, 'a b'],
    [{ text: 'fox 4711', fields: ['title', 'order'] }, 'a'],
  ])('%j finds %s', async (request, expected) => {
    expect((await (await opened(DOCS)).ids(request)).sort().join(' ')).toBe(expected);
  });

  test('are sorted and counted by their whole values, with a missing value last', async () => {
    const { db, ids } = await opened(DOCS);
    expect(await ids({ q: '*:*', sort: 'title' })).toEqual(['a', 'c', 'b']);
    expect(await ids({ q: '*:*', sort: 'order' })).toEqual(['b', 'a', 'c']);
    expect(await ids({ q: '*:*', sort: '-order' })).toEqual(['a', 'b', 'c']);
    const { bookmark, counts } = await db.search('d/x', { q: '*:*', sort: 'note', limit: 2, counts: ['title'] });
    expect(await ids({ q: '*:*', sort: 'note', bookmark })).toEqual(['c']);
    expect(counts).toEqual({ title: { 'The Red Fox': 1, 'Zebra and fox': 1, [long]: 1 } });
  });

  test("keep Lucene's ways under strict, and an analyzer that is named", async () => {
    const named = { default_field: { analyzer: 'standard' }, default_analyzer: 'keyword' };
    const strict = await opened(DOCS, {}, { strict: true });
    for (const { ids } of [strict, await opened(DOCS, named)]) {
      expect([await ids({ q: 'title:fox' }), await ids({ q: 'the' }), await ids({ q: '4711' })]).toEqual([
        [],
        [],
        ['b'],
      ]);
    }
    expect(await strict.ids({ q: '*:*', sort: 'order', unheard_of: 1 })).toEqual(['c', 'b', 'a']);
  });
});

test('an index function that names no analyzer suits a search box too', async () => {
  const db = await open();
  onTestFinished(() => db.close());
  const index = 'function (doc) { index("default", doc.name); index("order", doc.order); }';
  await db.update([
    { _id: '_design/d', indexes: { x: { index } } },
    { _id: 'a', name: 'The Crêpe', order: 4711 },
  ]);
  expect(idsOf(await db.search('d/x', { text: 'the 4711 crepe' }))).toEqual(['a']);
});

test('a stored index is built again when the default analyzer changes', async () => {
  const path = tempFolder();
  const hits = [];
  for (const strict of [false, true, false]) {
    const db = await open({ path, strict });
    if (hits.length === 0) {
      await db.update([{ _id: 'a', name: 'Crêpe' }]);
      await db.createIndex({ type: 'text', ddoc: 'd', name: 'x', index: {} });
    }
    hits.push((await db.search('d/x', { q: 'crepe' })).total_hits);
    await db.close();
  }
  expect(hits).toEqual([1, 0, 1]);
});

test('terms are numbered as a Set orders them', () => {
  const term = fc.string({ unit: fc.constantFrom(...'\0aaab\x7f\x80'), maxLength: 10, size: 'max' });
  fc.assert(
    fc.property(fc.array(term, { maxLength: 200, size: 'max' }), (terms) => {
      const [numbers, distinct] = [new TermNumbers(), [...new Set(terms)]];
      for (const it of [...terms, ...terms]) expect(numbers.numberOf(it)).toBe(distinct.indexOf(it));
    }),
    { numRuns: 30 },
  );
});

test('terms are put in the order of their code units', () => {
  const term = fc.string({ unit: fc.constantFrom(...'\0ab~\x7fé東😀'), maxLength: 6 });
  fc.assert(
    fc.property(fc.uniqueArray(term, { maxLength: 60, size: 'max' }), (terms) => {
      expect(Array.from(orderOf(terms), (i) => terms[i])).toEqual(terms.toSorted());
    }),
  );
});

test('without Intl.Segmenter, words are still found, and the signature differs', async () => {
  const { readDefinition } = await import('#search/index.js');
  const signatureOf = (default_analyzer) =>
    readDefinition({ _id: '_design/d', nouveau: { x: { index: '', default_analyzer } } }, 'nouveau', 'x').signature;
  const before = ['search_box', 'english'].map(signatureOf);
  vi.stubGlobal('Intl', {});
  onTestFinished(() => vi.unstubAllGlobals());
  const index = indexOfTexts(['我们明天在北京大学见面', 'ฉันชอบกินข้าว'], SEARCH_BOX);
  expect(['北京', 'กิน', '南京'].map((text) => idsOf(index.search({ text })))).toEqual([['0'], ['1'], []]);
  expect(signatureOf('search_box')).not.toEqual(before[0]);
  expect(signatureOf('english')).toEqual(before[1]);
});

test.each([
  ['arabic', 'الكتاب', 'كتاب'],
  ['armenian', 'քաղաքները', 'քաղաքների'],
  ['danish', 'hundene', 'hund'],
  ['dutch', 'katten', 'de kat'],
  ['finnish', 'taloissa', 'talo'],
  ['french', 'l’armoire des chevaux', 'les armoires cheval'],
  ['german', 'Ha\u0308user', 'das Haus'],
  ['greek', 'άνθρωποι', 'ΑΝΘΡΩΠΟΣ'],
  ['hindi', 'लड़कों', 'लड़का'],
  ['hungarian', 'házakban', 'ház'],
  ['indonesian', 'membaca', 'baca'],
  ['irish', "d'ól", 'ól'],
  ['italian', "dell'amico", 'amici'],
  ['norwegian', 'bilene', 'bil'],
  ['portuguese', 'meninas', 'menina'],
  ['romanian', 'copiilor', 'copii'],
  ['russian', 'книгами', 'книга'],
  ['spanish', 'canciones', 'canción'],
  ['swedish', 'bilarna', 'bil'],
  ['turkish', "İstanbul'da kitaplar", 'kitap istanbul'],
  ['japanese', '東京に行く', '東京'],
  ['polish', 'Łódź', 'lodz'],
])('the %s analyzer finds %s by %s', (default_analyzer, text, typed) => {
  const index = indexOfTexts([`${text} zzz`, 'zzz'], { default_analyzer });
  expect(idsOf(index.search({ text: `${typed} zzz` }))).toEqual(['0']);
});

test.each([
  [{ text: 'a', include_doc: true }, 'Did you mean include_docs?'],
  [{ text: 'a', partition: undefined }, 'partition is undefined'],
  [{ text: 'a', selector: undefined }, 'selector is undefined'],
  [{ q: 'a', fuzzy: true }, 'word~'],
])('the search %j is refused', async (request, reason) => {
  await expect((await opened([])).ids(request)).rejects.toMatchObject({
    status: 400,
    reason: expect.stringContaining(reason),
  });
});

test.each([
  [{ default_field: { analyser: 'english' } }, 'Did you mean analyzer?'],
  [{ default_analyzer: 'englsh' }, 'Did you mean english?'],
  [{ default_analyzer: { name: 'english', stopword: [] } }, 'Did you mean stopwords?'],
])('the index %j is refused', async (index, reason) => {
  await expect(opened([], index)).rejects.toMatchObject({ status: 400, reason: expect.stringContaining(reason) });
});

/**
 * The languages that CouchDB has analyzers for. Lucene stems some of them with Snowball's algorithms and others with
 * lighter ones, so the forms of a word find each other as they do there, but the stems themselves may differ.
 */
import { stemmer as arabic } from '@orama/stemmers/arabic';
import { stemmer as armenian } from '@orama/stemmers/armenian';
import { stemmer as danish } from '@orama/stemmers/danish';
import { stemmer as dutch } from '@orama/stemmers/dutch';
import { stemmer as finnish } from '@orama/stemmers/finnish';
import { stemmer as french } from '@orama/stemmers/french';
import { stemmer as german } from '@orama/stemmers/german';
import { stemmer as greek } from '@orama/stemmers/greek';
import { stemmer as hungarian } from '@orama/stemmers/hungarian';
import { stemmer as hindi } from '@orama/stemmers/indian';
import { stemmer as indonesian } from '@orama/stemmers/indonesian';
import { stemmer as irish } from '@orama/stemmers/irish';
import { stemmer as italian } from '@orama/stemmers/italian';
import { stemmer as norwegian } from '@orama/stemmers/norwegian';
import { stemmer as portuguese } from '@orama/stemmers/portuguese';
import { stemmer as romanian } from '@orama/stemmers/romanian';
import { stemmer as russian } from '@orama/stemmers/russian';
import { stemmer as spanish } from '@orama/stemmers/spanish';
import { stemmer as swedish } from '@orama/stemmers/swedish';
import { stemmer as turkish } from '@orama/stemmers/turkish';
import { stopwords as danishStopWords } from '@orama/stopwords/danish';
import { stopwords as dutchStopWords } from '@orama/stopwords/dutch';
import { stopwords as finnishStopWords } from '@orama/stopwords/finnish';
import { stopwords as frenchStopWords } from '@orama/stopwords/french';
import { stopwords as germanStopWords } from '@orama/stopwords/german';
import { stopwords as italianStopWords } from '@orama/stopwords/italian';
import { stopwords as norwegianStopWords } from '@orama/stopwords/norwegian';
import { stopwords as portugueseStopWords } from '@orama/stopwords/portuguese';
import { stopwords as russianStopWords } from '@orama/stopwords/russian';
import { stopwords as swedishStopWords } from '@orama/stopwords/swedish';

export interface Language {
  readonly stem: (word: string) => string;
  /** Only Snowball's own lists are used, since Lucene uses them too. The library's others hold words that people look for. */
  readonly stopWords?: readonly string[];
  /** Matches what an apostrophe joins to a word, such as an article. */
  readonly affix?: RegExp;
  /** Whether accents are dropped from stems. In the other languages, an accent makes another letter. */
  readonly foldsAccents?: boolean;
}

const PORTUGUESE: Language = { stem: portuguese, stopWords: portugueseStopWords, foldsAccents: true };

export const LANGUAGES = {
  arabic: { stem: arabic, foldsAccents: true },
  armenian: { stem: armenian },
  brazilian: PORTUGUESE,
  danish: { stem: danish, stopWords: danishStopWords },
  dutch: { stem: dutch, stopWords: dutchStopWords },
  finnish: { stem: finnish, stopWords: finnishStopWords },
  french: {
    stem: french,
    stopWords: frenchStopWords,
    affix: /^(?:[cdjlmnst]|(?:jus|quoi|lors|puis)?qu)['’]/,
    foldsAccents: true,
  },
  german: { stem: german, stopWords: germanStopWords, foldsAccents: true },
  greek: { stem: greek, foldsAccents: true },
  hindi: { stem: hindi },
  hungarian: { stem: hungarian },
  indonesian: { stem: indonesian },
  irish: { stem: irish, affix: /^[dmb]['’]/ },
  italian: {
    stem: italian,
    stopWords: italianStopWords,
    affix: /^(?:[cdlmstv]|un|gl|(?:a|da|de|ne|su|co|pe)(?:ll|gl))['’]/,
    foldsAccents: true,
  },
  norwegian: { stem: norwegian, stopWords: norwegianStopWords },
  portuguese: PORTUGUESE,
  // Nouveau spells it this way.
  portugese: PORTUGUESE,
  romanian: { stem: romanian },
  russian: { stem: russian, stopWords: russianStopWords },
  spanish: { stem: spanish, foldsAccents: true },
  swedish: { stem: swedish, stopWords: swedishStopWords },
  turkish: { stem: turkish, affix: /['’].*/, foldsAccents: true },
} satisfies Record<string, Language>;

/** CouchDB's languages that have no stemmer here. They are analyzed as for a search box. */
export const UNSTEMMED_LANGUAGES = [
  'basque',
  'bulgarian',
  'catalan',
  'chinese',
  'cjk',
  'czech',
  'galician',
  'japanese',
  'latvian',
  'persian',
  'polish',
  'thai',
] as const;

/** The platform's dictionaries of the languages that are written without spaces. Some runtimes, such as Hermes, lack them. */

let segmenter: Intl.Segmenter | undefined;

/** Cuts a run of letters into words. Without a segmenter, the run stays in one piece. */
export function segment(run: string): string[] {
  if (typeof Intl === 'undefined' || !Intl.Segmenter) return [run];
  // The locale is fixed so that an index does not depend on its user's. The script picks the dictionary.
  segmenter ??= new Intl.Segmenter('en', { granularity: 'word' });
  return Array.from(segmenter.segment(run), (word) => word.segment);
}

/** A sentence each of Chinese, Japanese and Thai. */
const SAMPLES = ['他们明天在北京大学图书馆见面', '東京都のスマートフォンケースを買いました', 'ฉันชอบกินข้าวผัดที่ประเทศไทย'];

/** Tells segmenters apart. Browsers do not give their version of ICU, so there only its results show a change. */
export const segmenterSignature = (): string =>
  [globalThis.process?.versions?.icu, ...SAMPLES.flatMap(segment)].join(' ');

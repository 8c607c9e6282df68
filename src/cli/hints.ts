/** "Did you mean", for commands, operators and fields. */
import { loadMingo, OPERATORS } from '../../mango/index.js';

const UNKNOWN_TO_MINGO = /^The pipeline failed: (?=.*(?:registered|unknown)).*?(?:operator|accumulator) '?(\$?\w+)/;

/** The candidate that a slip of the fingers, or another case or spacing, would explain. */
export async function closest(typed: string, candidates: Iterable<string>): Promise<string | undefined> {
  const { distance } = await import('fastest-levenshtein');
  const plain = (name: string): string => name.toLowerCase().replace(/[\s_\\-]/g, '');
  const letters = (name: string): string => [...name].sort().join('');
  const word = plain(typed);
  let best: string | undefined;
  let least = Math.max(1, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    const other = plain(candidate);
    const edits = distance(word, other);
    const isSwap = edits === 2 && letters(word) === letters(other);
    const isPart = word.length > 3 && (other.endsWith(`.${word}`) || other.startsWith(word));
    const cost = Math.min(edits, isSwap ? 0.9 : edits, isPart ? 1.5 : edits);
    if (cost < least) [best, least] = [candidate, cost];
  }
  return best;
}

/** The engine's reason for refusing an operator, with the likely one in place of its general advice. */
export async function withOperatorHint(reason: string): Promise<string> {
  if (reason.startsWith('The pipeline failed') && /\bdate\b/i.test(reason)) {
    return `${reason} To read a file's dates as ISO text, add --date FIELD.`;
  }
  const inPipeline = UNKNOWN_TO_MINGO.exec(reason)?.[1];
  if (inPipeline) return withPipelineHint(reason, inPipeline);
  const [, statement, typed] = /^(Invalid operator: (\$\w+)\.)/.exec(reason) ?? [];
  if (!typed || typed === '$options') return reason;
  const likely = { $ge: '$gte', $le: '$lte', $neq: '$ne', $like: '$regex' }[typed] ?? (await closest(typed, OPERATORS));
  return `${statement} ${likely ? `Did you mean ${likely}?` : `Use one of: ${OPERATORS.join(', ')}.`}`;
}

async function withPipelineHint(reason: string, typed: string): Promise<string> {
  const { OPERATORS } = await loadMingo();
  if (OPERATORS.includes(typed)) return reason;
  const likely = await closest(typed, OPERATORS);
  const cure = likely ? `Did you mean ${likely}?` : "See the list of MongoDB's operators.";
  return `A pipeline has no operator ${typed}. ${cure}`;
}

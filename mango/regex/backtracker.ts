/**
 * A backtracking matcher that can be stopped. It recurses only into lookarounds and atomic groups.
 *
 * Without backreferences, where a choice leads depends only on its step and its position. So outcomes are
 * remembered, no choice is explored twice, and the time is at most the pattern's size times the text's.
 */
import { CharSet } from './char-set.js';
import { Op, type Program, type Step } from './program.js';

const FAILED = -1;
/** A memo holds this for each position, or `FAILED`, or one more than the end of the match. */
const UNKNOWN = 0;
/** Short searches end before a memo would pay for itself. */
const STEPS_BEFORE_MEMO = 500;
/** Bounds on memory, in numbers held. */
const MAX_MEMO = 2 ** 26;
const MAX_TRAIL = 2 ** 25;
/** The states of a `Fork` on the trail. */
const OTHER_UNTRIED = 0;
const OTHER_TRIED = 1;

let word: CharSet | undefined;

export class Backtracker {
  private text = '';
  private spent = 0;
  private budget = 0;
  private readonly registers: number[];
  private readonly opening: RegExp | undefined;
  /** Choices to go back to, three numbers each: a step's id, then two that depend on its kind. */
  private trail: number[] = [];
  private top = 0;
  private memos: (Int32Array | undefined)[] = [];
  private memoSize = 0;

  constructor(
    private readonly program: Program,
    private readonly tooCostly: () => Error,
    private readonly stepsBeforeMemo: number = STEPS_BEFORE_MEMO,
  ) {
    this.registers = Array(program.registers).fill(-1);
    this.opening = program.opening ? new RegExp(program.opening, 'gu') : undefined;
  }

  test(text: string, budget: number): boolean {
    const { first, isAnchored, isUnicode } = this.program;
    this.text = text;
    this.budget = budget;
    this.spent = this.top = this.memoSize = 0;
    try {
      if (isAnchored) return this.run(first, 0) !== FAILED;
      for (let start = 0; start <= text.length; start += isUnicode && isPair(text, start) ? 2 : 1) {
        start = this.nextOpening(start);
        if (start === FAILED) break;
        if (this.run(first, start) !== FAILED) return true;
      }
      return false;
    } finally {
      if (this.registers.length > 0) this.registers.fill(-1);
      if (this.spent > this.stepsBeforeMemo) {
        this.trail = [];
        this.memos = [];
      }
    }
  }

  /** For speed only: RegExp skips to where a match could start. */
  private nextOpening(from: number): number {
    if (!this.opening) return from;
    this.opening.lastIndex = from;
    return this.opening.exec(this.text)?.index ?? FAILED;
  }

  /** Where the first match from `step` at `at` ends, or `FAILED`. */
  private run(step: Step, at: number): number {
    const { text, registers, trail } = this;
    const base = this.top;
    for (;;) {
      if (++this.spent > this.budget) throw this.tooCostly();
      let { next } = step;
      switch (step.op) {
        case Op.Done:
          return this.succeed(base, at);
        case Op.One:
          at = step.set.after(text, at);
          break;
        case Op.Many: {
          const memo = this.memoOf(step);
          const from = at;
          let known = UNKNOWN;
          for (let to = step.set.after(text, at); to !== FAILED; to = step.set.after(text, at)) {
            known = memo ? memo[to] : UNKNOWN;
            if (known !== UNKNOWN) break;
            at = to;
          }
          this.spent += at - from;
          if (at > from) this.push(step, from, at);
          else at = FAILED;
          if (known > 0) return this.succeed(base, known - 1);
          break;
        }
        case Op.Fork: {
          const known = this.forkMemo(step, at)?.[at] ?? UNKNOWN;
          if (known > 0) return this.succeed(base, known - 1);
          if (known === FAILED) at = FAILED;
          else this.push(step, at, OTHER_UNTRIED);
          break;
        }
        case Op.EndRound:
          if (registers[step.a] === at) next = step.other;
          break;
        case Op.Save:
          this.push(step, registers[step.a], 0);
          registers[step.a] = step.b < 0 ? at : registers[step.b];
          break;
        default:
          at = this.check(step, at);
      }
      while (at === FAILED) {
        if (this.top === base) return FAILED;
        const entry = this.top - 3;
        const choice = this.program.steps[trail[entry]];
        at = this.retry(choice, entry);
        next = choice.op === Op.Fork ? choice.other : choice.next;
      }
      step = next;
    }
  }

  /** Runs a step that leaves no choice behind, and gives the position after it. */
  private check({ op, a, b, other }: Step, at: number): number {
    const { text, registers } = this;
    if (op === Op.Atomic) return this.run(other, at);
    if (op === Op.Look) return (this.run(other, at) !== FAILED) === (a === 1) ? at : FAILED;
    if (op === Op.Start || op === Op.End) return at === (op === Op.Start ? 0 : text.length) ? at : FAILED;
    if (op === Op.Boundary) return (isWord(text, at - 1) !== isWord(text, at)) === (a === 1) ? at : FAILED;
    if (op === Op.Back) {
      if (a > at) return FAILED;
      this.spent += a;
      for (let i = 0; i < a && at !== FAILED; i++) at = this.before(at);
      return at;
    }
    if (registers[a] < 0) return FAILED;
    for (let from = registers[a]; from < registers[a + 1]; this.spent++) {
      const code = text.codePointAt(from) as number;
      const found = text.codePointAt(at);
      if (found !== code && !(b === 1 && found && isSameLetter(code, found))) return FAILED;
      from += code > 0xffff ? 2 : 1;
      at += code > 0xffff ? 2 : 1;
    }
    return at;
  }

  /** The position from which the last choice goes on another way. With none left, it is taken off the trail. */
  private retry(choice: Step, entry: number): number {
    const { trail } = this;
    const from = trail[entry + 1];
    const state = trail[entry + 2];
    if (choice.op === Op.Save) this.registers[choice.a] = from;
    else if (choice.op === Op.Many) {
      const memo = this.memoOf(choice);
      if (memo) memo[state] = FAILED;
      trail[entry + 2] = this.before(state);
      if (trail[entry + 2] > from) return trail[entry + 2];
    } else if (state === OTHER_UNTRIED) {
      trail[entry + 2] = OTHER_TRIED;
      return from;
    } else {
      const memo = this.forkMemo(choice, from);
      if (memo) memo[from] = FAILED;
    }
    this.top = entry;
    return FAILED;
  }

  /** Drops the choices above `base`, noting that each leads to `end`. Only captures stay, to be undone later. */
  private succeed(base: number, end: number): number {
    const { trail, top } = this;
    const { steps, hasBackreference } = this.program;
    if (hasBackreference) {
      this.top = base;
      this.spent += (top - base) / 3;
      for (let entry = base; entry < top; entry += 3) {
        if (steps[trail[entry]].op === Op.Save) this.push(steps[trail[entry]], trail[entry + 1], 0);
      }
      return end;
    }
    for (let entry = top - 3; entry >= base; entry -= 3) {
      const choice = steps[trail[entry]];
      const from = trail[entry + 1];
      if (choice.op === Op.Save) this.registers[choice.a] = from;
      else if (choice.op === Op.Many) this.memoOf(choice)?.fill(end + 1, from + 1, trail[entry + 2] + 1);
      else this.forkMemo(choice, from)?.fill(end + 1, from, from + 1);
    }
    this.top = base;
    return end;
  }

  /** The position one character back. Before the start, that is `FAILED`. */
  private before(at: number): number {
    return at - (this.program.isUnicode && isPair(this.text, at - 2) ? 2 : 1);
  }

  private push(step: Step, first: number, second: number): void {
    if (this.top > MAX_TRAIL) throw this.tooCostly();
    this.trail[this.top++] = step.id;
    this.trail[this.top++] = first;
    this.trail[this.top++] = second;
  }

  /** In a round that has matched nothing yet, the loop may not go on, so the usual outcome does not hold. */
  private forkMemo(fork: Step, at: number): Int32Array | undefined {
    return fork.a >= 0 && this.registers[fork.a] === at ? undefined : this.memoOf(fork);
  }

  private memoOf({ id }: Step): Int32Array | undefined {
    if (this.spent <= this.stepsBeforeMemo || this.program.hasBackreference) return undefined;
    if (!this.memos[id] && this.memoSize < MAX_MEMO) {
      this.memos[id] = new Int32Array(this.text.length + 1);
      this.memoSize += this.text.length + 1;
    }
    return this.memos[id];
  }
}

function isPair(text: string, at: number): boolean {
  return at >= 0 && at < text.length && (text.codePointAt(at) as number) > 0xffff;
}

function isWord(text: string, at: number): boolean {
  word ??= new CharSet('\\w');
  return at >= 0 && word.after(text, at) !== FAILED;
}

function isSameLetter(a: number, b: number): boolean {
  return /^(.)\1$/isu.test(String.fromCodePoint(a, b));
}

/**
 * Targets, and the verdict on each. A figure is named `engine.gauge`, or just `engine` for its time.
 * A comparison with neither a `must` nor an `aim` is only reported.
 */

/** `ours` takes at most 1/n of the time of `peer`. */
export const faster = (ours, peer, goals) => ({ kind: 'faster', ours, peer, ...goals });

/** `ours` is at most n times `peer`. */
export const within = (ours, peer, goals) => ({ kind: 'within', ours, peer, ...goals });

/** `ours` is at most n. */
export const under = (ours, goals) => ({ kind: 'under', ours, ...goals });

export function parseFigure(name) {
  const [engine, gauge = 'time'] = name.split('.');
  return { engine, gauge };
}

/** The target with its `value`, and whether that meets each goal. Without both figures, the value is undefined. */
export function judge(target, results) {
  const [ours, peer] = [target.ours, target.peer].map((name) => {
    const { engine, gauge } = parseFigure(name ?? '');
    return results[engine]?.figures?.[gauge];
  });
  const value = { faster: peer / ours, within: ours / peer, under: ours }[target.kind];
  if (!Number.isFinite(value)) return target;
  const meets = (goal) => goal && (target.kind === 'faster' ? value >= goal : value <= goal);
  return { ...target, value, meetsMust: meets(target.must), meetsAim: meets(target.aim) };
}

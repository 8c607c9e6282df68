// Figures as people read them: two significant digits, since a third would be noise.

export const rounded = (n) => n.toLocaleString('en', { maximumSignificantDigits: 2 });

export function duration(ms) {
  if (ms < 0.995) return `${rounded(ms * 1000)} µs`;
  return ms < 995 ? `${rounded(ms)} ms` : `${rounded(ms / 1000)} s`;
}

/** Mangrove's time, divided by the peer's. */
export const ratioOf = ([ours, peer]) => ours.mean / peer.mean;

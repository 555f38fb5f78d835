/** The plain twin of kernels/tokens.ts: the tokens themselves, where it gives fingerprints. */
export function plainTokens(text) {
  const folded = text.toLowerCase();
  const all = (pattern) => [...folded.matchAll(pattern)].map(([, token]) => token);
  const word = '(?<![a-z0-9])(?=(JOINED)(?![a-z0-9]))';
  const whole = [
    ...all(/([a-z0-9]+|[^a-z0-9\P{ASCII}]+|\P{ASCII}+)/gu),
    ...all(new RegExp(word.replace('JOINED', '[a-z0-9]+[.:_/@-][a-z0-9]+'), 'g')),
    ...all(new RegExp(word.replace('JOINED', '[a-z0-9]+\\.[a-z0-9]+\\.[a-z0-9]+'), 'g')),
  ];
  const grams = [
    ...all(/(?=([a-z0-9]{3}))/g),
    ...[1, 2, 3].flatMap((length) => all(new RegExp(`(?=([^a-z0-9\\P{ASCII}]{${length}}))`, 'gu'))),
    ...all(/(?=(\P{ASCII}{2}))/gu),
    ...[
      ...Buffer.from(folded)
        .toString('latin1')
        .matchAll(/(?=([^]\d\.\d[^]))/g),
    ].map(([, gram]) => gram),
  ];
  return new Set([...whole.map((token) => `whole ${token}`), ...grams]);
}

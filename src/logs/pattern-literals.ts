/** What a text must hold to match a pattern, as tokens. Where in doubt, it asks for less. */
import { ANY_POSTING, type TokenQuery } from '../copr/token-query.js';
import { needleTokens } from '../copr/tokenizer.js';

export function likeQuery(pattern: string): TokenQuery {
  const pieces = [''];
  for (const [symbol, literal] of pattern.matchAll(/\\([%_\\])|[^]/gu)) {
    if (symbol === '%' || symbol === '_') pieces.push('');
    else pieces[pieces.length - 1] += literal ?? symbol;
  }
  const edge = (isAtEnd: boolean): 'value' | 'open' => (isAtEnd ? 'value' : 'open');
  return {
    all: pieces.map((piece, index) => ({
      tokens: needleTokens(piece, edge(index === 0), edge(index === pieces.length - 1)),
    })),
  };
}

/** A class, an escape, the opening of a group, a repetition, or one character. */
const REGEX_SYMBOL =
  /\[\^?\]?(?:\[:\^?[a-z]+:\]|\\[^]|[^\]])*\]|\\[pPx]\{[^}]*\}|\\[pP].|\\x..|\\\d+|\\[^]|\(\?[a-zA-Z-]*[:)]|\(\?P?<\w+>|(?:[*+?]|\{\d+(?:,\d*)?\})\??|[^]/gu;
const REPETITION = /^(?:[*+?]|\{\d)/;

/** For a pattern that RE2 has accepted. */
export function regexQuery(pattern: string): TokenQuery {
  if (pattern.includes('\\Q')) return ANY_POSTING;
  // Beyond ASCII, ignoring case can mean more than the index folds.
  const literal = /\(\?[a-zA-Z-]*i/.test(pattern)
    ? /^(?:\\([ -/:-@[-`{-~])|([ -~]))$/
    : /^(?:\\([ -/:-@[-`{-~])|([^]))$/u;
  // Setting flags is no atom: a repetition after it applies to what came before.
  const symbols = (pattern.match(REGEX_SYMBOL) ?? []).filter((symbol) => !/^\(\?[a-zA-Z-]*\)$/.test(symbol));
  let at = 0;

  function alternatives(): TokenQuery {
    const any = [sequence()];
    while (symbols[at++] === '|') any.push(sequence());
    return any.length === 1 ? any[0] : { any };
  }

  function sequence(): TokenQuery {
    const all: TokenQuery[] = [];
    let text = '';
    const endText = (): void => {
      all.push({ tokens: needleTokens(text, 'open', 'open') });
      text = '';
    };
    while (at < symbols.length && symbols[at] !== '|' && symbols[at] !== ')') {
      const symbol = symbols[at++];
      const group = symbol[0] === '(' ? alternatives() : null;
      const character = group || '.^$'.includes(symbol) ? undefined : literal.exec(symbol)?.slice(1).find(Boolean);
      const repetitions: string[] = [];
      while (REPETITION.test(symbols[at] ?? '')) repetitions.push(symbols[at++]);
      const isRequired = !repetitions.some((repetition) => /^(?:[*?]|\{0)/.test(repetition));
      if (isRequired && character) text += character;
      if (!character || repetitions.length > 0) endText();
      if (isRequired && group) all.push(group);
    }
    endText();
    return { all };
  }

  return alternatives();
}

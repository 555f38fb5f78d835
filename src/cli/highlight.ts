import { compileRegex, escapedForRegex } from '../tql/expression/matchers.js';
import { withoutControls } from './terminal.js';

const [MARK, UNMARK] = ['\u001b[1;31m', '\u001b[0m'];

/** Colours what was searched for in a line, and makes the line's own control characters harmless. */
export function highlighter(
  needle: string,
  { regex, ignoreCase }: { regex?: boolean; ignoreCase?: boolean },
): (line: string) => string {
  let pattern: ReturnType<typeof compileRegex> | undefined;
  return (line) => {
    // Compiled only once there is a hit, by when the query has reported any mistake in it.
    pattern ??= compileRegex(regex ? needle : `${ignoreCase ? '(?i)' : ''}${escapedForRegex(needle)}`);
    const matcher = pattern.matcher(line);
    let text = '';
    let done = 0;
    while (matcher.find()) {
      const [start, end] = [matcher.start(), matcher.end()];
      if (start === end) continue;
      text += withoutControls(line.slice(done, start)) + MARK + withoutControls(line.slice(start, end)) + UNMARK;
      done = end;
    }
    return text + withoutControls(line.slice(done));
  };
}

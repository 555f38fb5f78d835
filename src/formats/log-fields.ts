/** The fields that the first line of a log record holds, in the layouts that logs commonly have. */

export type LogField = readonly [name: string, value: string | number];

const QUOTED = String.raw`[^"\\]*(?:\\.[^"\\]*)*`;
/** The common and combined formats of Apache and nginx. A last quote may be missing, where a line was cut short. */
const ACCESS = new RegExp(
  String.raw`^(?<client>\S+) \S+ (?<user>\S+) \[[^\]]{20,32}\] "(?:(?<method>[A-Z]+) (?<path>\S+)(?: (?<protocol>HTTP/[\d.]+))?|${QUOTED})" (?<status>\d{3}) (?<bytes>\d{1,15}|-)(?: "(?<referrer>${QUOTED})" "(?<agent>${QUOTED}))?`,
);
const PRIORITY = String.raw`^(?:<(?<priority>\d{1,3})>)?`;
/** RFC 5424, and then RFC 3164 with its own time or an ISO one. A process id tells the latter from any line that starts with a time. */
const SYSLOGS = [
  String.raw`^<(?<priority>\d{1,3})>1 \S+ (?<host>\S+) (?<app>\S+) (?<pid>\S+) `,
  String.raw`${PRIORITY}[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d (?<host>\S+) (?<app>[^\s:[]+)(?:\[(?<pid>\d+)\])?:`,
  String.raw`${PRIORITY}\d{4}-\d\d-\d\dT\S+ (?<host>[a-z\d][\w.-]*) (?<app>[^\s:[]+)\[(?<pid>\d+)\]:`,
].map((source) => new RegExp(source));
const SEVERITIES = ['emerg', 'alert', 'crit', 'err', 'warning', 'notice', 'info', 'debug'];
const NUMBERS = ['status', 'bytes', 'pid'];
/** Said by the row's own time and message already. */
const SAID = ['time', 'ts', 'timestamp', 'msg', 'message'];
/** A longer line is not taken apart. */
const LONGEST = 16_384;

export function fieldsOfLine(line: string): LogField[] {
  if (line.length > LONGEST) return [];
  if (/^[\w.-]+=\S* .*=/.test(line.slice(0, 500)) || /^[\w.-]+="/.test(line)) {
    const pairs = logfmtPairs(line).filter(([name]) => /^[a-zA-Z][\w.-]{0,63}$/.test(name) && !SAID.includes(name));
    return pairs.flatMap(([name, value]) =>
      value === '' ? [] : [[name, NUMBER_TEXT.test(value) ? Number(value) : value]],
    );
  }
  const groups: Partial<Record<string, string>> =
    [ACCESS, ...SYSLOGS].find((layout) => layout.test(line))?.exec(line)?.groups ?? {};
  return Object.entries(groups).flatMap(([name, value]): LogField[] => {
    if (!value || value === '-') return [];
    if (name === 'priority') return [['level', SEVERITIES[Number(value) % 8]]];
    return [[name, NUMBERS.includes(name) && NUMBER_TEXT.test(value) ? Number(value) : value]];
  });
}

/** With no leading zero and at most 15 whole digits, so that an id is never changed by being read as a number. */
export const NUMBER_TEXT = /^-?(?:0|[1-9]\d{0,14})(?:\.\d+)?$/;

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', '"': '"', '\\': '\\' };

/** Words that are not key=value are passed over. */
export const logfmtPairs = (text: string): [name: string, value: string][] =>
  Array.from(text.matchAll(/(?<!\S)([^\s="]+)=(?:"([^"\\]*(?:\\.[^"\\]*)*)"|(\S*))/g), ([, key, inQuotes, bare]) => [
    key,
    bare ?? inQuotes.replace(/\\([nrt"\\])/g, (_, letter: string) => ESCAPES[letter]),
  ]);

/**
 * Bold, italic, strike and code within a line, in one pass.
 *
 * Markdown would find emphasis in `2*3*4`, `__init__.py` and `*.o`, and take the backslashes out of a
 * path. Here a marker counts only at the outer edge of a word, and nothing is ever an escape.
 */

export type Inline = string | { style: Style; children: Inline[] };
type Style = 'strong' | 'em' | 's' | 'code';

const STYLES: Record<string, Style> = { '**': 'strong', '*': 'em', _: 'em', '~~': 's' };

/** These scripts have no spaces, so any of their characters is an edge. */
const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}\u3000-\u303f\uff00-\uff1f`;
const BEFORE_OPENER = new RegExp(String.raw`(^|[\s${UNSPACED}])[(["'“‘«„¿¡*_~]*$`, 'u');
const AFTER_CLOSER = new RegExp(
  String.raw`^[)\]"'”’».,:;!?…*_~]*($|[\s${UNSPACED}\p{sc=Hangul}])`,
  'u',
);
/** How far to look for the edge of a word. */
const EDGE_LENGTH = 8;

interface Run {
  readonly marker: string;
  readonly start: number;
  readonly end: number;
  /** For backticks, the next run that is as long. */
  twin?: Run;
}

function runsIn(line: string): Run[] {
  const latest = new Map<string, Run>();
  return Array.from(line.matchAll(/`+|\*+|_+|~+/g), ({ 0: marker, index: start }) => {
    const run = { marker, start, end: start + marker.length };
    const earlier = latest.get(marker);
    if (earlier) earlier.twin = run;
    if (marker.startsWith('`')) latest.set(marker, run);
    return run;
  });
}

const opens = (line: string, { start, end }: Run): boolean =>
  /[^\s./\\]/.test(line.charAt(end)) &&
  BEFORE_OPENER.test(line.slice(Math.max(0, start - EDGE_LENGTH), start));

const closes = (line: string, { start, end }: Run): boolean =>
  /[^\s/\\]/.test(line.charAt(start - 1)) && AFTER_CLOSER.test(line.slice(end, end + EDGE_LENGTH));

/** Old tools quote as in `this', and two such quotes are no code. */
const isCode = (line: string, opener: Run, closer: Run): boolean =>
  !/\w/.test(line.charAt(opener.start - 1)) &&
  !/^\s`+\w/.test(line.slice(closer.start - 1, closer.end + 1));

export function append(parts: Inline[], part: Inline): void {
  const last = parts.at(-1);
  if (typeof part === 'string' && typeof last === 'string') parts[parts.length - 1] = last + part;
  else if (part !== '') parts.push(part);
}

/** Each marker is open at most once, which bounds the depth. */
class Spans {
  readonly #line: Inline[] = [];
  readonly #open: { marker: string; children: Inline[] }[] = [];

  add(part: Inline): void {
    append(this.#open.at(-1)?.children ?? this.#line, part);
  }

  depthOf(marker: string): number {
    return this.#open.findIndex((each) => each.marker === marker);
  }

  open(marker: string): void {
    if (this.depthOf(marker) >= 0) this.#giveUpFrom(this.depthOf(marker));
    this.#open.push({ marker, children: [] });
  }

  close(marker: string): void {
    this.#giveUpFrom(this.depthOf(marker) + 1);
    const [span, style] = [this.#open.pop(), STYLES[marker]];
    if (span && style) this.add({ style, children: span.children });
  }

  finish(): Inline[] {
    this.#giveUpFrom(0);
    return this.#line;
  }

  /** A marker that is never closed was only text. */
  #giveUpFrom(depth: number): void {
    for (const { marker, children } of this.#open.splice(depth))
      for (const part of [marker, ...children]) this.add(part);
  }
}

export function parseLine(line: string): Inline[] {
  const spans = new Spans();
  let done = 0;
  for (const run of runsIn(line)) {
    if (run.start < done) continue;
    spans.add(line.slice(done, run.start));
    const twin = run.twin && isCode(line, run, run.twin) ? run.twin : undefined;
    done = (twin ?? run).end;
    const markers = run.marker === '***' ? ['**', '*'] : [run.marker];
    if (twin) spans.add({ style: 'code', children: [line.slice(run.end, twin.start)] });
    else if (markers.every((each) => spans.depthOf(each) >= 0) && closes(line, run))
      for (const each of markers.sort((a, b) => spans.depthOf(b) - spans.depthOf(a)))
        spans.close(each);
    else if (markers.every((each) => each in STYLES) && opens(line, run))
      for (const each of markers) spans.open(each);
    else spans.add(run.marker);
  }
  spans.add(line.slice(done));
  return spans.finish();
}

const textOf = (parts: Inline[]): string =>
  parts.map((part) => (typeof part === 'string' ? part : textOf(part.children))).join('');

/** The start of a message as one line, without its markers, for a preview. */
export const previewOf = (text: string): string =>
  text
    .slice(0, 300)
    .split('\n')
    .filter((line) => !/^```\w*$/.test(line))
    .map((line) => textOf(parseLine(line)))
    .join(' ');

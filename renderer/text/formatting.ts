/** A message's paragraphs, lists, quotes and code blocks. Every line break and space stays as it was typed. */
import { append, parseLine } from './inline-formatting.ts';
import type { Inline } from './inline-formatting.ts';

export type Block =
  | { kind: 'paragraph'; parts: Inline[] }
  | { kind: 'code'; text: string }
  | { kind: 'quote'; blocks: Block[] }
  | { kind: 'list'; isNumbered: boolean; items: Item[] };

interface Item {
  readonly number: number | undefined;
  readonly isIndented: boolean;
  readonly parts: Inline[];
}

const MAX_QUOTE_DEPTH = 3;
/** A text with more elements than this is shown as it was typed, since drawing them would stall the page. */
const MAX_ELEMENTS = 1000;

const FENCE = /^```[\w+#.-]*\s*$/;
/** Three marks are Python's prompt. */
const STARTS_QUOTE = /^>>? +\S/;
const QUOTED = /^>+( |$)/;
const BULLET = /^( {0,8})[-*•] (?=[^\s*-]|\*+[^\s*])/;
const NUMBERED = /^( {0,8})([1-9]\d{0,2})\. (?=\S)/;
/** In a pasted diff, a minus is no bullet. */
const DIFF = /^(\+|@@ )/m;
/** A prompt, a stack frame, a time stamp, or npm's echo of a script. */
const TERMINAL_LINE =
  /^(\$ \S|\S{1,80}@\S{1,200}[$#] |[ \t]+at \S+ ?\(|Traceback \(|\[?(\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d|> \S{1,200}@\d)/m;

function lengthOfRun(lines: string[], from: number, belongs: (line: string) => boolean): number {
  let end = from;
  while (end < lines.length && belongs(lines[end] ?? '')) end++;
  return end - from;
}

function listOf(lines: string[], pattern: RegExp): Block {
  const items = lines.map((line) => {
    const [marker = '', indent, number] = pattern.exec(line) ?? [];
    return {
      number: number ? Number(number) : undefined,
      isIndented: Boolean(indent),
      parts: parseLine(line.slice(marker.length)),
    };
  });
  return { kind: 'list', isNumbered: pattern === NUMBERED, items };
}

/** As in Slack, a fence may share its line with the code. */
function codeAt(lines: string[], at: number): [Block, number] | undefined {
  const first = lines[at] ?? '';
  if (!first.startsWith('```') || first.includes('```', 3)) return undefined;
  const length = lengthOfRun(lines, at + 1, (line) => !line.trimEnd().endsWith('```'));
  const last = lines[at + 1 + length]?.trimEnd().slice(0, -3);
  const inner = [
    ...(FENCE.test(first) ? [] : [first.slice(3)]),
    ...lines.slice(at + 1, at + 1 + length),
    ...(last?.trim() ? [last] : []),
  ];
  return inner.some(Boolean) ? [{ kind: 'code', text: inner.join('\n') }, length + 2] : undefined;
}

/** The block that starts at a line and how many lines it takes, unless that line is plain. */
function blockAt(
  lines: string[],
  at: number,
  depth: number,
  lists: RegExp[],
): [Block, number] | undefined {
  const code = codeAt(lines, at);
  if (code) return code;
  if (depth < MAX_QUOTE_DEPTH && STARTS_QUOTE.test(lines[at] ?? '')) {
    const quoted = lengthOfRun(lines, at, (line) => QUOTED.test(line));
    const inner = lines.slice(at, at + quoted).map((line) => line.replace(/^> ?/, ''));
    return [{ kind: 'quote', blocks: blocksOf(inner, depth + 1, lists) }, quoted];
  }
  for (const pattern of lists) {
    const length = lengthOfRun(lines, at, (line) => pattern.test(line));
    if (length > 1) return [listOf(lines.slice(at, at + length), pattern), length];
  }
  return undefined;
}

function blocksOf(lines: string[], depth: number, lists: RegExp[]): Block[] {
  const blocks: Block[] = [];
  for (let at = 0; at < lines.length;) {
    const [block, length = 1] = blockAt(lines, at, depth, lists) ?? [];
    const last = blocks.at(-1);
    if (block) blocks.push(block);
    else if (last?.kind === 'paragraph')
      for (const part of ['\n', ...parseLine(lines[at] ?? '')]) append(last.parts, part);
    else blocks.push({ kind: 'paragraph', parts: parseLine(lines[at] ?? '') });
    at += length;
  }
  return blocks;
}

const sum = (counts: number[]): number => counts.reduce((a, b) => a + b, 0);

const elementsIn = (parts: Inline[]): number =>
  sum(parts.map((part) => (typeof part === 'string' ? 0 : 1 + elementsIn(part.children))));

function elementsOf(block: Block): number {
  if (block.kind === 'quote') return 1 + sum(block.blocks.map(elementsOf));
  if (block.kind === 'list') return sum(block.items.map(({ parts }) => 1 + elementsIn(parts)));
  // A code block has a button and its icon.
  return block.kind === 'code' ? 10 : 1 + elementsIn(block.parts);
}

export function parseFormatting(text: string): Block[] {
  if (TERMINAL_LINE.test(text) && !/^```/m.test(text))
    return [{ kind: 'paragraph', parts: [text] }];
  const blocks = blocksOf(
    text.split(/\r?\n/),
    0,
    DIFF.test(text) ? [NUMBERED] : [BULLET, NUMBERED],
  );
  return sum(blocks.map(elementsOf)) > MAX_ELEMENTS
    ? [{ kind: 'paragraph', parts: [text] }]
    : blocks;
}

/** Whether a block of code has been started before this place, and is not ended before it. */
export const isInCodeBlock = (text: string, at: number): boolean =>
  /^```/m.test(text) && text.slice(0, at).split('```').length % 2 === 0;

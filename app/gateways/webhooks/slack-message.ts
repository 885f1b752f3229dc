/** The text of a message in the form of Slack's incoming webhooks. What has no words, such as a colour, is left out. */
import { z } from 'zod';
import {
  codeBlockOf,
  emojiNamed,
  fromSlack,
  linkOf,
  unescaped,
  withEmojis,
} from './slack-markup.ts';

/** Tools send numbers and null where Slack documents a string. */
const words = z.union([z.string(), z.number(), z.boolean()]).transform(String).nullish();

const textObject = z.union([
  z.object({ type: z.string().optional(), text: words }),
  z.string().transform((text) => ({ type: 'mrkdwn', text })),
]);

/** A block, or an element of one. They nest, and differ only in which of these they have. */
interface Element {
  readonly type?: string;
  readonly text?: z.infer<typeof textObject> | null;
  readonly fields?: z.infer<typeof textObject>[] | null;
  readonly elements?: Element[] | null;
  readonly accessory?: Element | null;
  readonly url?: string | null;
  readonly image_url?: string | null;
  readonly alt_text?: string | null;
  readonly name?: string | null;
  readonly user_id?: string | null;
  readonly range?: string | null;
  readonly rows?: Element[][] | null;
}

const MAX_DEPTH = 5;

function elementTo(depth: number): z.ZodType<Element> {
  const inner = depth === 0 ? z.never() : elementTo(depth - 1);
  return z.object({
    type: z.string().optional(),
    text: textObject.nullish(),
    fields: z.array(textObject).nullish(),
    elements: z.array(inner).nullish(),
    accessory: inner.nullish(),
    url: words,
    image_url: words,
    alt_text: words,
    name: words,
    user_id: words,
    range: words,
    rows: z.array(z.array(inner)).nullish(),
  });
}

const blocks = z.array(elementTo(MAX_DEPTH)).nullish();

const attachment = z.object({
  fallback: words,
  pretext: words,
  author_name: words,
  title: words,
  title_link: words,
  text: words,
  fields: z.array(z.object({ title: words, value: words })).nullish(),
  actions: z.array(z.object({ text: words, url: words })).nullish(),
  image_url: words,
  footer: words,
  blocks,
});

export const slackMessage = z.object({
  text: words,
  mrkdwn: z.boolean().nullish(),
  blocks,
  attachments: z.array(attachment).nullish(),
});

const linesOf = (...lines: (string | null | undefined)[]): string =>
  lines.filter((line) => line?.trim()).join('\n');
const converted = (text: string | null | undefined): string => fromSlack(text ?? '');
function bold(text: string): string {
  const line = text
    .split('\n')
    .map((each) => each.trim())
    .filter(Boolean)
    .join(' ');
  return line === '' || line.includes('**') ? line : `**${line}**`;
}

const textOf = (text: Element['text']): string =>
  text?.type === 'plain_text' ? unescaped(withEmojis(text.text ?? '')) : converted(text?.text);

function wordsOfElement(element: Element): string {
  const { type, text, fields, accessory, url } = element;
  const inner = (element.elements ?? []).map(wordsOfElement);
  if (type === 'header') return bold(textOf(text));
  if (type === 'text' || type === 'raw_text' || type === 'markdown') return text?.text ?? '';
  if (type === 'plain_text') return textOf({ ...text, type });
  if (type === 'emoji') return emojiNamed(element.name ?? '');
  if (type === 'user' || type === 'broadcast') return `@${element.user_id ?? element.range ?? ''}`;
  if (element.rows)
    return linesOf(...element.rows.map((row) => row.map(wordsOfElement).join(' | ')));
  if (type === 'image') return linkOf(element.image_url ?? '', element.alt_text ?? undefined);
  if (type === 'context') return inner.join(' ');
  if (type === 'rich_text_section') return inner.join('');
  if (type === 'rich_text_preformatted') return codeBlockOf(inner.join(''));
  if (type === 'rich_text_quote') return inner.join('').replace(/^/gm, '> ');
  if (type === 'rich_text_list') return linesOf(...inner.map((item) => `- ${item}`));
  if (url) return linkOf(url, textOf(text));
  // Nobody can press a button that has no address.
  if (type === 'button') return '';
  return linesOf(
    textOf(text),
    ...(fields ?? []).map(textOf),
    ...inner,
    accessory?.url && wordsOfElement(accessory),
  );
}

const wordsOfBlocks = (all: z.infer<typeof blocks>): string =>
  linesOf(...(all ?? []).map(wordsOfElement));

function wordsOfAttachment(each: z.infer<typeof attachment>): string {
  const title = bold(converted(each.title));
  const whole = linesOf(
    converted(each.pretext),
    converted(each.author_name),
    each.title_link ? linkOf(unescaped(each.title_link), title) : title,
    converted(each.text),
    ...(each.fields ?? []).map(({ title: name, value }) =>
      [name && bold(`${converted(name)}:`), converted(value)].filter(Boolean).join(' '),
    ),
    wordsOfBlocks(each.blocks),
    ...(each.actions ?? []).map(({ text, url }) => url && linkOf(url, text ?? undefined)),
    each.image_url,
    converted(each.footer),
  );
  return whole || converted(each.fallback);
}

export function textOfSlackMessage(message: z.infer<typeof slackMessage>): string {
  const text = message.mrkdwn === false ? unescaped(message.text ?? '') : converted(message.text);
  const shown = wordsOfBlocks(message.blocks);
  // Beside blocks, the text is what a notification says, and often repeats them.
  const parts = [
    linesOf(shown.includes(text) ? '' : text, shown),
    ...(message.attachments ?? []).map(wordsOfAttachment),
  ];
  return parts.filter(Boolean).join('\n\n');
}

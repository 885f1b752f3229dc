/** Turns Slack's "mrkdwn" into our formatting. */
import SHORTCODES from 'emojibase-data/en/shortcodes/iamcal.json' with { type: 'json' };

const ENTITIES: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>' };

const EMOJIS = new Map(
  Object.entries(SHORTCODES as Record<string, string | string[]>).flatMap(([hex, names]) => {
    const emoji = String.fromCodePoint(...hex.split('-').map((each) => parseInt(each, 16)));
    // Without this mark, some are drawn as text.
    return [names]
      .flat()
      .map((name) => [name, /^\P{EPres}$/u.test(emoji) ? `${emoji}\ufe0f` : emoji]);
  }),
);

export const emojiNamed = (name: string): string => EMOJIS.get(name) ?? `:${name}:`;

export const withEmojis = (text: string): string =>
  text.replace(/(?<!\w):([\w+-]{1,60}):(?!\w)/g, (_, name: string) => emojiNamed(name));

export const unescaped = (text: string): string =>
  text.replace(/&(amp|lt|gt);/g, (entity) => ENTITIES[entity] ?? entity);

/** A link always shows its address. */
export const linkOf = (url: string, label?: string): string =>
  !label || url === label || url.endsWith(`//${label}`) || url === `mailto:${label}`
    ? url.replace(/^mailto:/, '')
    : `${label} (${url})`;

/** What stands between angle brackets: a link, a person, a channel, or a command such as `!here`. */
function referenceOf(target: string, label: string | undefined): string {
  if (/^[@#]/.test(target))
    return target.charAt(0) + (label?.replace(/^[@#]/, '') ?? target.slice(1));
  return target.startsWith('!') ? (label ?? `@${target.slice(1)}`) : linkOf(target, label);
}

const withReferences = (text: string): string =>
  text.replace(
    /<((?:[@#!]|[a-z][\w+.-]{1,30}:\/\/|mailto:|tel:)[^<>|\n]*)(?:\|([^<>]*))?>/gi,
    (_, target: string, label?: string) => referenceOf(target, label),
  );

/** Slack has one mark where we have two. Its italic is ours. */
const EMPHASIS =
  /(?<![^\s(["'_~*>])([*~])(?<!\1\1)([^\s*~](?:(?!\1)[^\n]){0,2000}(?<!\s))\1(?![^\s.,:;!?)\]"'_~*])(?!\1)/g;

const doubled = (text: string): string =>
  text.replace(
    EMPHASIS,
    (_, mark: string, inner: string) => mark + mark + doubled(inner) + mark + mark,
  );

/** Our fences stand on lines of their own. */
export const codeBlockOf = (code: string): string =>
  `\`\`\`\n${code.replace(/^\n|\n$/g, '')}\n\`\`\``;

function proseOf(text: string): string {
  // Code within a line, and addresses, are set aside while the marks around them are doubled.
  const spans: string[] = [];
  const rest = text.replace(
    /\0|`[^`\n]+`|\bhttps?:\/\/[^\s|>]*[^\s|>*~_]/g,
    (span) => `\0${spans.push(span) - 1}\0`,
  );
  return withEmojis(doubled(rest))
    .replace(/^(>|&gt;)(?=[^\s>])/gm, '$1 ')
    .replace(/\0(\d+)\0/g, (_, index: string) => spans[Number(index)] ?? '');
}

export function fromSlack(text: string): string {
  const parts = text.split('```');
  // A fence that is never closed is only text.
  if (parts.length % 2 === 0) parts.push(parts.splice(-2).join('```'));
  const blocks = parts.map((part, index) =>
    index % 2
      ? codeBlockOf(part)
      : proseOf(part)
          .trimEnd()
          .replace(/^ ?\n?/, ''),
  );
  return unescaped(withReferences(blocks.filter(Boolean).join('\n')));
}

import { memo, useContext } from 'react';
import type { ReactNode } from 'react';
import type { Mention } from '../../app/api/model/messages.ts';
import { splitAtMentions } from '../../app/api/text/mentions.ts';
import { CopyButton } from '../controls/CopyBox.tsx';
import { PeopleContext } from '../people/people-context.ts';
import { parseFormatting } from '../text/formatting.ts';
import type { Block } from '../text/formatting.ts';
import type { Inline } from '../text/inline-formatting.ts';
import { LinkedText, Marked } from './LinkedText.tsx';

/** Each mention is drawn, so a text that is full of them is left plain. */
const MAX_AT_SIGNS = 500;

interface Props {
  text: string;
  mentions?: Mention[];
  query?: string;
}

type Marks = Required<Omit<Props, 'text'>>;

export const FormattedText = memo(function FormattedText({
  text,
  mentions = [],
  query = '',
}: Props) {
  const isFull = mentions.length > 0 && text.split('@').length > MAX_AT_SIGNS;
  return (
    <div className="formatted">
      {drawBlocks(parseFormatting(text), { mentions: isFull ? [] : mentions, query })}
    </div>
  );
});

function drawBlocks(blocks: Block[], marks: Marks): ReactNode {
  return blocks.map((block, key) => {
    if (block.kind === 'paragraph')
      return (
        <p key={key} dir="auto">
          {drawParts(block.parts, marks)}
        </p>
      );
    if (block.kind === 'quote')
      return (
        <blockquote key={key} dir="auto">
          {drawBlocks(block.blocks, marks)}
        </blockquote>
      );
    if (block.kind === 'code')
      return (
        <div key={key} className="code-block">
          <pre>
            <Marked text={block.text} query={marks.query} />
          </pre>
          <CopyButton className="quiet" label="Copy code" text={block.text} />
        </div>
      );
    const Kind = block.isNumbered ? 'ol' : 'ul';
    return (
      <Kind key={key} dir="auto">
        {block.items.map(({ number, isIndented, parts }, index) => (
          <li key={index} value={number} data-indented={isIndented}>
            {drawParts(parts, marks)}
          </li>
        ))}
      </Kind>
    );
  });
}

function drawParts(parts: Inline[], marks: Marks): ReactNode {
  return parts.map((part, key) => {
    if (typeof part === 'string') return <Words key={key} text={part} {...marks} />;
    const { style: Kind, children } = part;
    return (
      <Kind key={key}>
        {drawParts(children, Kind === 'code' ? { ...marks, mentions: [] } : marks)}
      </Kind>
    );
  });
}

function Words({ text, mentions, query }: Required<Props>) {
  return splitAtMentions(text, mentions).map((part, key) =>
    typeof part === 'string' ? (
      <LinkedText key={key} text={part} query={query} />
    ) : (
      <Mentioned key={key} {...part} />
    ),
  );
}

/** Shows the name by which we know that identity, whatever the author called it. */
function Mentioned({ identityUrl, name }: Mention) {
  const { people, profile } = useContext(PeopleContext);
  const isMe = identityUrl === profile.identityUrl;
  return (
    <bdi className="mention" data-me={isMe}>
      @{(isMe ? profile : people.get(identityUrl))?.name ?? name}
    </bdi>
  );
}

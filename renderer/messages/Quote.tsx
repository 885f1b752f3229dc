import type { Message } from '../../app/api/model/messages.ts';
import { previewOf } from '../text/inline-formatting.ts';

/** The inside of a quotation: who wrote it, and how it starts. */
export function Quote({
  quote: { direction, text, author },
  name,
}: {
  quote: Message | NonNullable<Message['quote']>;
  name: string;
}) {
  return (
    <>
      {text !== undefined && (
        <strong>
          <bdi>{direction === 'in' ? (author ?? name) : 'You'}</bdi>
        </strong>
      )}{' '}
      {text === undefined ? (
        <em>This message is not on this computer. It may have been deleted.</em>
      ) : (
        <span dir="auto">{previewOf(text)}</span>
      )}
    </>
  );
}

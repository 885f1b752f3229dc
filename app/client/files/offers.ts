/** Takes in the offer of a file, which comes with its message. */
import { CONSENT_ABOVE_BYTES, MAX_FILE_BYTES } from '../../api/model/rules.ts';
import { fileIdOf } from '../../protocol/envelope/chunk.ts';
import type { FileOffer } from '../../protocol/envelope/content.ts';
import type { Change } from '../store/commits.ts';
import type { Conversation, Person } from '../store/conversation-rows.ts';
import { insertFile } from '../store/file-rows.ts';
import type { FileRow } from '../store/file-rows.ts';
import { SELF_ID } from '../store/message-rows.ts';
import { safeName } from './safe-name.ts';

/** Gives the file's id, unless the offer is unusable. Its chunks are taken from now on, even while its message waits for its turn. */
export async function saveOffer(
  change: Change,
  conversation: Conversation,
  author: Pick<Person, 'id' | 'standing'> | 'us',
  offer: FileOffer & Pick<FileRow, 'name' | 'sourceDevice'>,
): Promise<string | undefined> {
  const id = fileIdOf(offer.key);
  if (offer.size > MAX_FILE_BYTES) return undefined;
  const isWelcome =
    conversation.standing === 'contact' &&
    (author === 'us' || author.standing === 'contact') &&
    offer.size <= CONSENT_ABOVE_BYTES;
  const isNew = await insertFile(change, {
    ...offer,
    id,
    name: safeName(offer.name),
    contactId: conversation.id,
    authorId: author === 'us' ? SELF_ID : author.id,
    isSource: 0,
    state: isWelcome ? 'moving' : 'offered',
    path: null,
  });
  return isNew ? id : undefined;
}

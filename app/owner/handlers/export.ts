/** Writes a conversation into a file. */
import type { Input } from '../../api/commands/contract.ts';
import { allNotices } from '../../api/history/notices.ts';
import { messagePages, withNotices } from '../../api/history/timeline.ts';
import { asJson, asText } from '../../api/history/transcript.ts';
import type { Client } from '../../client/client.ts';
import { writeWhole } from '../../client/files/whole-file.ts';
import { downloadsFolder } from '../../runtime/folders.ts';
import { saveNew } from '../team/downloads.ts';

const FORMATS = {
  text: { extension: 'txt', piecesOf: asText },
  json: { extension: 'json', piecesOf: asJson },
};

/** Gives the file's path. */
export async function exportConversation(
  { contacts, history, self }: Client,
  { conversation, format, path }: Input<'messages.export'>,
): Promise<string> {
  const contact = await contacts.find(conversation, []);
  if (!contact) throw new Error('That conversation is not in this profile any more.');
  const { extension, piecesOf } = FORMATS[format];
  const pages = withNotices(
    messagePages((input) => history.page(input), contact.identityUrl),
    await allNotices((input) => history.notices(input), contact.identityUrl),
  );
  const write = (target: string): Promise<void> =>
    writeWhole(piecesOf(pages, { contact, ownName: self.card.name }), target);
  if (path === undefined)
    return saveNew(
      downloadsFolder(),
      `Furrow - ${contact.name.replace(/[/\\]/g, '_')}.${extension}`,
      write,
    );
  await write(path);
  return path;
}

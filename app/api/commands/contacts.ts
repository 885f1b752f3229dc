/** People. */
import { z } from 'zod';
import { arrangement, contact, standing } from '../model/model.ts';
import { MAX_IMPORT_BYTES } from '../text/text-file.ts';
import { command, conversation, identityUrl, limit, nothing, pasted } from './fields.ts';

export const CONTACT_COMMANDS = {
  /** Also lists requests and blocked people, and no groups. */
  'contacts.list': command(nothing, z.array(contact)),
  /** The same with the groups, a page at a time: latest conversation first, and then by name. */
  'contacts.page': command(
    z.object({
      after: contact.pick({ identityUrl: true, name: true, last: true }).optional(),
      limit,
    }),
    z.array(contact),
  ),
  /** Finds the one person or group that a name or an identity URL means, preferring the given standings. */
  'contacts.find': command(
    z.object({ name: z.string(), prefer: z.array(standing) }),
    contact.nullable(),
  ),
  'contacts.add': command(z.object({ card: pasted }), contact),
  'contacts.decide': command(
    z.object({ identityUrl, standing: standing.extract(['contact', 'blocked']) }),
    contact,
  ),
  /** An empty name brings back the one on their card. */
  'contacts.rename': command(z.object({ identityUrl, name: z.string() }), contact),
  /** Deletes the conversation too. */
  'contacts.remove': command(z.object({ identityUrl }), nothing),
  'contacts.details': command(
    z.object({ identityUrl }),
    z.object({ ownName: z.string(), safetyNumber: z.string() }),
  ),
  'contacts.verify': command(z.object({ identityUrl, isVerified: z.boolean() }), contact),
  'contacts.arrange': command(arrangement.partial().extend({ conversation }), nothing),
  /** A data URL. If it is not here yet, it is asked for, and a `picture` event follows. */
  'pictures.get': command(z.object({ identityUrl }), z.string().nullable()),
  'contacts.export': command(nothing, z.object({ vcard: z.string() })),
  'contacts.import': command(
    z.object({ vcard: z.string().max(MAX_IMPORT_BYTES) }),
    z.object({
      imported: z.int(),
      problems: z.array(z.object({ name: z.string(), problem: z.string() })),
    }),
  ),
};

/**
 * Every command that a front end can give.
 *
 * A command may be given again when its answer is lost, so each must be safe to repeat.
 */
import { z } from 'zod';
import type { Listener } from '../model/events.ts';
import {
  contact,
  device,
  hosting,
  message,
  messageState,
  preferences,
  profile,
  standing,
  status,
} from '../model/model.ts';
import {
  networkDraft,
  networkOverrides,
  networkReport,
  networkSettings,
} from '../model/network.ts';
import {
  MAX_BATCH,
  MAX_DRAFT_LENGTH,
  MAX_FILE_BYTES,
  MAX_PASTED_LENGTH,
  MAX_QUERY_LENGTH,
  UPLOAD_PIECE_BYTES,
} from '../model/rules.ts';
import { MAX_IMPORT_BYTES } from '../text/text-file.ts';

const nothing = z.undefined();
const pasted = z
  .string()
  .max(MAX_PASTED_LENGTH, `the pasted text is over ${MAX_PASTED_LENGTH} characters`);
const conversation = z.string();
const identityUrl = z.string();
const identityUrls = z.array(identityUrl).max(MAX_BATCH);
const messageId = z.string().regex(/^[\w-]{1,64}$/);
/** A group's incoming messages have their author's mark before the id. */
const knownMessageId = z.string().max(128);
const ofFile = z.object({ file: z.string() });
const passphrase = z.string().max(1024);
/** A page may give only an upload. */
const source = z.union([
  z.strictObject({ path: z.string() }),
  z.strictObject({ upload: messageId }),
]);
const limit = z.int().min(1).max(MAX_BATCH);

const incoming = message.extend({
  from: z.string(),
  /** In a group, the identity URL of whoever wrote it. */
  authorUrl: z.string().nullable(),
  group: z.string().nullable(),
  standing,
  isUnread: z.boolean(),
});

const timeoutMs = z.number().positive().optional();
const overrides = networkOverrides.optional();

function command<Input extends z.ZodType, Output extends z.ZodType>(input: Input, output: Output) {
  return { input, output };
}

export const COMMANDS = {
  /** Null until this profile has joined a team. */
  'profile.get': command(nothing, profile.nullable()),
  /** With an invitation, or with the code that links this device to another. */
  'profile.join': command(
    z.object({ invitation: pasted, isListed: z.boolean().optional(), timeoutMs, overrides }),
    profile,
  ),
  /** Fetches an invitation from a team's sign-in server, and joins with it. */
  'profile.signIn': command(
    z.object({
      url: z.string().max(2048),
      user: z.string().max(300),
      password: passphrase,
      isListed: z.boolean().optional(),
      timeoutMs,
      overrides,
    }),
    profile,
  ),
  'preferences.get': command(nothing, preferences),
  'preferences.set': command(preferences.partial(), preferences),
  /** While the user is idle, Available shows as Away. */
  'presence.setIdle': command(z.object({ isIdle: z.boolean() }), nothing),

  /** The addresses by which others may be able to reach this computer, likeliest first. */
  'hosting.addresses': command(nothing, z.array(z.string())),
  'hosting.start': command(z.object({ name: z.string(), address: z.string() }), profile),
  'hosting.get': command(nothing, hosting),
  'hosting.change': command(
    z.object({ id: z.hex(), action: z.enum(['lock', 'unlock', 'remove']) }),
    hosting,
  ),
  'hosting.invite': command(z.object({ name: z.string() }), z.object({ invitation: z.string() })),

  'trial.start': command(nothing, profile),
  /** Deletes the trial and its messages. */
  'trial.end': command(nothing, nothing),

  /** A profile stays offline until a front end asks for this. */
  'connection.start': command(nothing, nothing),
  'connection.retry': command(nothing, nothing),
  /** The computer has woken up, so a connection that looks open may be dead. */
  'connection.resume': command(nothing, nothing),
  'status.get': command(nothing, status),

  'network.get': command(nothing, networkSettings.extend({ hasPassword: z.boolean() })),
  /** Takes effect at once. */
  'network.set': command(networkDraft, nothing),
  /** Tries every route, to the invitation's relay or our own. Reports its progress in `test` events. */
  'network.test': command(
    z.object({
      id: z.string(),
      invitation: pasted.optional(),
      draft: networkDraft.optional(),
      overrides,
      timeoutMs,
    }),
    networkReport,
  ),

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
  'contacts.export': command(nothing, z.object({ vcard: z.string() })),
  'contacts.import': command(
    z.object({ vcard: z.string().max(MAX_IMPORT_BYTES) }),
    z.object({
      imported: z.int(),
      problems: z.array(z.object({ name: z.string(), problem: z.string() })),
    }),
  ),

  'groups.list': command(nothing, z.array(contact)),
  /** The caller chooses the id, and a known one changes nothing. */
  'groups.create': command(
    z.object({ id: messageId, name: z.string(), members: identityUrls }),
    contact,
  ),
  /** To leave, remove yourself. */
  'groups.change': command(
    z.object({
      conversation,
      name: z.string().optional(),
      add: identityUrls.optional(),
      remove: identityUrls.optional(),
    }),
    contact,
  ),
  /** Everyone but us. With a message of ours, how far it has come for each that it was for. */
  'groups.members': command(
    z.object({ conversation, position: z.int().optional() }),
    z.array(
      z.object({
        identityUrl,
        name: z.string(),
        isContact: z.boolean(),
        state: messageState.nullable(),
        reason: z.string().nullable(),
      }),
    ),
  ),

  'devices.list': command(nothing, z.array(device)),
  /** The code works once, for ten minutes, and while this device is online. */
  'devices.link': command(nothing, z.object({ code: z.string() })),
  'devices.revoke': command(z.object({ url: z.string() }), nothing),

  /** Without a path, into the user's Downloads. */
  'backup.create': command(
    z.object({ passphrase, path: z.string().optional() }),
    z.object({ path: z.string() }),
  ),
  /** Into a profile that has not joined, which becomes a new device of that identity. */
  'backup.restore': command(z.object({ passphrase, source }), profile),

  /** A page knows no paths, so it hands a file over in pieces. */
  'uploads.write': command(
    z.object({
      upload: messageId,
      offset: z.int().min(0).max(MAX_FILE_BYTES),
      base64: z.string().max(2 * UPLOAD_PIECE_BYTES),
    }),
    nothing,
  ),
  'uploads.discard': command(z.object({ upload: messageId }), nothing),
  'files.send': command(
    z.object({ conversation, id: messageId, name: z.string().min(1).max(1024), source }),
    message,
  ),
  'files.get': command(ofFile, message),
  /** Those that are neither whole nor cancelled, newest first. */
  'files.unfinished': command(nothing, z.array(message)),
  /** Also resumes one that has failed or was cancelled. */
  'files.accept': command(ofFile, nothing),
  'files.cancel': command(ofFile, nothing),
  /** Copies it into the user's Downloads. */
  'files.save': command(ofFile, z.object({ path: z.string() })),
  /** A data URL, for a picture that is small enough. */
  'files.preview': command(ofFile, z.string().nullable()),

  /** Answers once the messages are on disk. The caller chooses the ids, and a known id is skipped. */
  'messages.send': command(
    z.object({
      conversation,
      messages: z
        .array(
          z.object({
            id: messageId,
            text: z.string(),
            replyTo: z
              .object({ id: knownMessageId, direction: message.shape.direction })
              .optional(),
          }),
        )
        .max(MAX_BATCH),
    }),
    nothing,
  ),
  /** Oldest first: those just after `after`, else just before `before`, else the latest. */
  'messages.page': command(
    z.object({ conversation, after: z.int().optional(), before: z.int().optional(), limit }),
    z.array(message),
  ),
  'messages.states': command(
    z.object({ conversation, ids: z.array(messageId).max(MAX_BATCH) }),
    z.array(message.pick({ id: true, state: true, reason: true })),
  ),
  'messages.markRead': command(z.object({ conversation, upTo: z.int() }), nothing),
  'messages.retry': command(z.object({ conversation }), nothing),
  /** From this profile only. One that still waits is not sent. */
  'messages.delete': command(z.object({ conversation, position: z.int() }), nothing),
  /** Newest first. */
  'messages.search': command(
    z.object({ query: z.string().max(MAX_QUERY_LENGTH), before: z.int().optional(), limit }),
    z.array(message),
  ),
  'messages.typing': command(z.object({ conversation }), nothing),

  'drafts.get': command(z.object({ conversation }), z.string()),
  'drafts.set': command(
    z.object({ conversation, text: z.string().max(MAX_DRAFT_LENGTH) }),
    nothing,
  ),

  /** The messages that the relay has not taken yet, oldest first. `nextTryAt` is for one that it has put off. */
  'outbox.list': command(
    z.object({ after: z.int().optional(), limit }),
    z.array(message.extend({ nextTryAt: z.number().optional() })),
  ),
  /** Whether everything has left, even what is no message, such as a change to a group. */
  'outbox.isEmpty': command(z.object({ conversation: conversation.optional() }), z.boolean()),
  /** Deletes a message that still waits, and fails for one that has been sent. */
  'outbox.cancel': command(z.object({ conversation, position: z.int() }), nothing),

  /** Where a program that follows incoming messages left off, and where the inbox ends now. */
  'inbox.bookmark': command(nothing, z.object({ position: z.int(), end: z.int() })),
  'inbox.setBookmark': command(z.object({ position: z.int() }), nothing),
  'inbox.page': command(z.object({ after: z.int(), limit }), z.array(incoming)),
  /** The files that have arrived and that no such program has been shown. */
  'inbox.files': command(nothing, z.array(incoming)),
  'inbox.filesShown': command(z.object({ files: z.array(z.string()) }), nothing),
};

export type CommandName = keyof typeof COMMANDS;
export type Input<Name extends CommandName> = z.infer<(typeof COMMANDS)[Name]['input']>;
export type Output<Name extends CommandName> = z.infer<(typeof COMMANDS)[Name]['output']>;

/** A command that takes nothing is called with no argument. */
export type Arguments<Name extends CommandName> =
  Input<Name> extends undefined ? [] : [Input<Name>];

export interface Api {
  /** Fails with an error whose message is meant for a person. */
  call<Name extends CommandName>(name: Name, ...input: Arguments<Name>): Promise<Output<Name>>;
  /** Returns the function that unsubscribes. */
  subscribe(listener: Listener): () => void;
}

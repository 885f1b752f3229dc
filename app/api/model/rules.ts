/** The limits, defaults and rules that the client and its front ends share. */
import type { MessageState } from './messages.ts';
import type { Contact, Preferences, Status } from './model.ts';

export const MAX_BATCH = 1000;
export const MAX_DRAFT_LENGTH = 1_000_000;
export const MAX_QUERY_LENGTH = 1000;
/** A front end repeats `messages.typing` this often, and shows a `typing` event for twice as long. */
export const TYPING_INTERVAL_MS = 3000;
export const MAX_PASTED_LENGTH = 100_000;

export const MAX_GROUP_MEMBERS = 250;
export const MAX_FILE_GIB = 64;
export const MAX_FILE_BYTES = MAX_FILE_GIB * 1024 ** 3;
/** A larger file waits for its recipient's consent. */
export const CONSENT_ABOVE_BYTES = 128 * 1024 ** 2;
export const UPLOAD_PIECE_BYTES = 1024 ** 2;
/** A picture that would take more than these to show is treated as any other file. */
export const MAX_PICTURE_PIXELS = 50_000_000;
export const MAX_PREVIEW_BYTES = 10_000_000;
export const LINK_CODE_MINUTES = 10;
export const MIN_PASSPHRASE_LENGTH = 8;
export const MAX_BACKUP_DAYS = 365;
export const MAX_KEPT_BACKUPS = 100;
export const DEFAULT_BACKUP_PLAN = { everyDays: 1, keep: 5 };

export const MAX_TEXT_BYTES = 65_536;
/** What fits WAN DPP's presence record. */
export const MAX_NOTE_BYTES = 150;

/** What is wrong with a message's text, or undefined. */
export function faultOfText(text: string): string | undefined {
  if (text === '') return 'The message is empty. Write something to send.';
  const bytes = new TextEncoder().encode(text).length;
  if (bytes <= MAX_TEXT_BYTES) return undefined;
  return `The message is ${bytes} bytes long, and the limit is ${MAX_TEXT_BYTES}. Split it into shorter ones.`;
}

export const DEFAULT_PREFERENCES: Preferences = {
  availability: 'available',
  note: '',
  sendsReadReceipts: true,
  sendsTyping: true,
  isListed: true,
  allowsDirectLinks: true,
  theme: 'system',
  playsSound: true,
  hidesNotificationText: false,
};

export const AVAILABILITY_WORDS: Record<Preferences['availability'], string> = {
  available: 'Available',
  away: 'Away',
  busy: 'Do not disturb',
  invisible: 'Appear offline',
};

/** Ten minutes without input count as being away. */
export const IDLE_AFTER_SECONDS = 600;

/** Whether the relay or the recipient has taken the message. */
export const isAcknowledged = (state: MessageState): boolean =>
  state !== 'queued' && state !== 'failed';

const RANKS: Record<MessageState, number> = {
  queued: 0,
  failed: 1,
  sent: 2,
  delivered: 3,
  read: 4,
};

/** A state only moves forward. A message can fail until it is delivered, and a retry queues it again. */
export function mayBecome(from: MessageState, to: MessageState): boolean {
  if (!isAcknowledged(from) || (from === 'sent' && to === 'failed')) return true;
  return RANKS[to] > RANKS[from];
}

export function formatSize(bytes: number): string {
  const units = ['bytes', 'kB', 'MB', 'GB'];
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), units.length - 1);
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${units[power] ?? ''}`;
}

export const REVOKED =
  'This device was removed from your identity. Link it again in a new profile, or back it up, restore that, and ask for consent.';

export const NEEDS_CONSENT =
  'This device needs consent to come online, because of a revocation since its backup was made. Get its request under Settings, Devices, or from "furrow devices request".';

export const hasLeftWords = (name: string): string => `${name} has left the team.`;

export const NEW_DEVICE_WORDS = 'A new device or backup has been added to your identity.';

export const OLD_DEVICE_WARNING =
  'One of your devices runs Furrow 0.1. Until you update or revoke it, a device that you have revoked can pose as it.';

export const COPIED_WORDS =
  'This profile was copied, or put back to an earlier state, so it has become a device of its own and fetches what it missed.';

export const historyWords = ({ fetched, total }: NonNullable<Status['history']>): string =>
  total === 0
    ? 'Earlier messages come once your other device is online'
    : `Fetching earlier messages: ${Math.min(fetched, total)} of ${total}`;

/** How long a computer that has handed its team over tells others where it has gone. */
export const SIGNPOST_DAYS = 30;

/** Notes to self are a group that nobody else can be in. */
export const NOTES_URL = 'furrowGroup://notes-to-self';
export const NOTES_NAME = 'Notes to self';

/** The `mutedUntil` of a conversation that is muted for good. */
export const FOR_GOOD = 8.64e15;

export const isMuted = ({ mutedUntil }: Pick<Contact, 'mutedUntil'>): boolean =>
  mutedUntil > Date.now();

export const claimWords = (name: string, claimedName: string): string =>
  `${name} now calls themselves “${claimedName}”, which looks like someone else's name. Furrow keeps the name that you know`;

export const NAME_IS_TAKEN =
  'A contact has a name like that. Whoever knows them is warned, and goes on seeing your old name.';

/** Furrow's own SSTP resources. */
import type { CloseReason } from '../sstp/codes.ts';
import type { SessionAddress } from '../sstp/events.ts';

export const ENVELOPE_RESOURCE_URL = 'furrowEnvelope';
/** Envelopes that the relay passes on from memory, or not at all. */
export const SIGNAL_RESOURCE_URL = 'furrowSignal';
/** The chunks of files. */
export const FILE_RESOURCE_URL = 'furrowFile';
/** The other end of the connection tells us someone's current card. */
export const CARD_RESOURCE_URL = 'furrowCard';
/** The two ends of the connection compare their team's log. */
export const STATEMENTS_RESOURCE_URL = 'furrowStatements';
/** A client asks a relay what it still holds, and whether another copy of its profile has signed in. */
export const MAILBOX_RESOURCE_URL = 'furrowMailbox';
/** Where a new device and one that links it meet. */
export const RENDEZVOUS_RESOURCE_URL = 'furrowMeeting';

/** Closes a session whose envelope lacks a key of its recipient's current card. SSTP has no closer reason. */
export const OUTDATED_CARD = 'StaleAttachAuthenticate' satisfies CloseReason;

/** Closes a session whose recipient the relay's administrator has locked. SSTP has LockedOut only for fanout. */
export const RECIPIENT_LOCKED = 'UserAuthenticationFailed' satisfies CloseReason;

/** A session with no addressee is between the two ends of its connection: nobody can leave one at a relay. */
export const isBetweenEnds = (address: SessionAddress, resourceUrl: string): boolean =>
  address.resourceUrl === resourceUrl && address.identityUrl === '' && address.deviceUrl === '';

/**
 * Lets a new device, which cannot sign in yet, exchange a message with the device that links it.
 * Each message starts with the meeting's name. Only the two know that, and the rest is sealed.
 */
import { MEETING_NAME_BYTES } from '../protocol/envelope/link.ts';
import type { SignalSender } from '../transport/signal-sender.ts';

type Party = Pick<SignalSender, 'tell'>;

interface Meeting {
  readonly name: string;
  readonly host: Party;
  guest?: Party;
}

export class Meetings {
  readonly #byName = new Map<string, Meeting>();
  readonly #byHost = new Map<Party, Meeting>();

  /** A bare name opens the meeting. Anything more is the answer to its latest guest. */
  fromMember(host: Party, payload: Buffer): void {
    const name = payload.toString('hex', 0, MEETING_NAME_BYTES);
    const known = this.#byHost.get(host);
    if (payload.length > MEETING_NAME_BYTES) {
      if (known?.name === name) known.guest?.tell(payload);
      return;
    }
    this.leave(host);
    const meeting = { name, host };
    this.#byName.set(name, meeting);
    this.#byHost.set(host, meeting);
  }

  /** The bare name comes back if nobody is there. */
  fromVisitor(guest: Party, payload: Buffer): void {
    const meeting = this.#byName.get(payload.toString('hex', 0, MEETING_NAME_BYTES));
    if (meeting) meeting.guest = guest;
    if (meeting) meeting.host.tell(payload);
    else guest.tell(payload.subarray(0, MEETING_NAME_BYTES));
  }

  leave(host: Party): void {
    const meeting = this.#byHost.get(host);
    this.#byHost.delete(host);
    if (meeting && this.#byName.get(meeting.name) === meeting) this.#byName.delete(meeting.name);
  }
}

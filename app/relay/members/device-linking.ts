/**
 * Lets a new device, which cannot sign in yet, exchange a message with the device that links it.
 * Each message starts with the meeting's name. Only the two know that, and the rest is sealed.
 */
import { MEETING_NAME_BYTES } from '../../protocol/envelope/link.ts';
import { MAX_MEETING_BYTES } from '../../sessions/signal-sender.ts';
import type { SignalSender } from '../../sessions/signal-sender.ts';
import type { Bus } from '../database/bus.ts';

type Party = Pick<SignalSender, 'tell'>;

/** How long the other nodes get to say that the meeting is theirs. */
const HEARD_WITHIN_MS = 300;

const nameOf = (payload: Buffer): string => payload.toString('hex', 0, MEETING_NAME_BYTES);

/** Each party is at one meeting at most, and the latest to come has its seat. */
class Seats {
  readonly byName = new Map<string, Party>();
  readonly #names = new Map<Party, string>();

  take(party: Party, name: string): void {
    this.leave(party);
    this.byName.set(name, party);
    this.#names.set(party, name);
  }

  leave(party: Party): void {
    const name = this.#names.get(party) ?? '';
    this.#names.delete(party);
    if (this.byName.get(name) === party) this.byName.delete(name);
  }
}

export class Meetings {
  readonly #bus: Bus;
  readonly #hosts = new Seats();
  readonly #guests = new Seats();
  readonly #unheard = new Map<Party | undefined, NodeJS.Timeout>();

  constructor(bus: Bus) {
    this.#bus = bus;
  }

  /** A bare name opens the meeting. Anything more is the answer to its latest guest. */
  fromMember(host: Party, payload: Buffer): void {
    if (payload.length <= MEETING_NAME_BYTES) this.#hosts.take(host, nameOf(payload));
    else if (this.#hosts.byName.get(nameOf(payload)) === host) this.#whisper('answer', payload);
  }

  /** The bare name comes back if nobody is there. */
  fromVisitor(guest: Party, payload: Buffer): void {
    const name = Buffer.from(payload.subarray(0, MEETING_NAME_BYTES));
    this.#stopWaiting(guest);
    this.#guests.take(guest, nameOf(name));
    this.#unheard.set(
      guest,
      setTimeout(() => guest.tell(name), HEARD_WITHIN_MS),
    );
    this.#whisper('knock', payload);
  }

  hear(type: 'knock' | 'heard' | 'answer', payload: Buffer): void {
    const [host, guest] = [this.#hosts, this.#guests].map(({ byName }) =>
      byName.get(nameOf(payload)),
    );
    if (type === 'answer') guest?.tell(payload);
    if (type === 'heard') this.#stopWaiting(guest);
    if (type !== 'knock' || !host) return;
    host.tell(payload);
    this.#whisper('heard', payload.subarray(0, MEETING_NAME_BYTES));
  }

  leave(party: Party): void {
    this.#stopWaiting(party);
    this.#hosts.leave(party);
    this.#guests.leave(party);
  }

  #stopWaiting(guest: Party | undefined): void {
    clearTimeout(this.#unheard.get(guest));
    this.#unheard.delete(guest);
  }

  #whisper(type: 'knock' | 'heard' | 'answer', payload: Buffer): void {
    if (payload.length <= MAX_MEETING_BYTES)
      this.#bus.whisper({ type, payload: payload.toString('base64') });
  }
}

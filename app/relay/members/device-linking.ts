/**
 * Lets a new device, which cannot authenticate yet, exchange a message with the device that links it.
 * Each message starts with the rendezvous id. Only the two know that, and the rest is sealed.
 */
import { RENDEZVOUS_ID_BYTES } from '../../protocol/envelope/link.ts';
import { MAX_RENDEZVOUS_ANSWER_BYTES, MAX_RENDEZVOUS_BYTES } from '../../sessions/signal-sender.ts';
import type { SignalSender } from '../../sessions/signal-sender.ts';
import type { Bus } from '../database/bus.ts';

type Party = Pick<SignalSender, 'tell'>;

/** How long the other nodes get to say that the rendezvous is theirs. */
const HEARD_WITHIN_MS = 300;

const idOf = (payload: Buffer): string => payload.toString('hex', 0, RENDEZVOUS_ID_BYTES);

/** Each party is at one rendezvous at most, and a later one replaces an earlier. */
class Participants {
  readonly byId = new Map<string, Party>();
  readonly #ids = new Map<Party, string>();

  take(party: Party, id: string): void {
    this.leave(party);
    this.byId.set(id, party);
    this.#ids.set(party, id);
  }

  leave(party: Party): void {
    const id = this.#ids.get(party) ?? '';
    this.#ids.delete(party);
    if (this.byId.get(id) === party) this.byId.delete(id);
  }
}

export class DeviceLinking {
  readonly #bus: Bus;
  readonly #hosts = new Participants();
  readonly #guests = new Participants();
  readonly #unheard = new Map<Party | undefined, NodeJS.Timeout>();

  constructor(bus: Bus) {
    this.#bus = bus;
  }

  /** A bare id opens the rendezvous. Anything more is the answer to its latest guest. */
  fromMember(host: Party, payload: Buffer): void {
    if (payload.length <= RENDEZVOUS_ID_BYTES) this.#hosts.take(host, idOf(payload));
    else if (this.#hosts.byId.get(idOf(payload)) === host)
      this.#publishTransient('answer', payload);
  }

  /** The bare id comes back if nobody is there. */
  fromVisitor(guest: Party, payload: Buffer): void {
    const id = Buffer.from(payload.subarray(0, RENDEZVOUS_ID_BYTES));
    this.#stopWaiting(guest);
    this.#guests.take(guest, idOf(id));
    this.#unheard.set(
      guest,
      setTimeout(() => guest.tell(id), HEARD_WITHIN_MS),
    );
    this.#publishTransient('knock', payload);
  }

  onEvent(type: 'knock' | 'heard' | 'answer', payload: Buffer): void {
    const [host, guest] = [this.#hosts, this.#guests].map(({ byId }) => byId.get(idOf(payload)));
    if (type === 'answer') guest?.tell(payload);
    if (type === 'heard') this.#stopWaiting(guest);
    if (type !== 'knock' || !host) return;
    host.tell(payload);
    this.#publishTransient('heard', payload.subarray(0, RENDEZVOUS_ID_BYTES));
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

  #publishTransient(type: 'knock' | 'heard' | 'answer', payload: Buffer): void {
    if (payload.length <= (type === 'answer' ? MAX_RENDEZVOUS_ANSWER_BYTES : MAX_RENDEZVOUS_BYTES))
      this.#bus.publishTransient({ type, payload: payload.toString('base64') });
  }
}

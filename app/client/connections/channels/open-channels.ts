/** The connections that are open now, and which of them leads to whom. */
import { relayUrlOf } from '../../../protocol/addressing/urls.ts';
import type { Backlog } from '../../../sessions/send-window.ts';
import { hasPin, hostOf } from '../../store/conversation-rows.ts';
import type { ClientContext } from '../../store/context.ts';
import type { Line, Place } from './channel.ts';
import type { Recipient } from '../../store/audience.ts';

const HOME = '';

export type Way = Pick<Backlog, 'address' | 'entries'> & { readonly line: Line };

/** A card can list any URL, so a device is known only together with its owner. */
export const deviceKeyOf = (device: { contactId: number; deviceUrl: string }): string =>
  `${device.contactId} ${device.deviceUrl}`;

const keyOf = (place: Place): string =>
  place.kind === 'home' ? HOME : place.kind === 'abroad' ? place.relay : deviceKeyOf(place);

export class Lines {
  /** The pins of the relays to which our own passes fanout on. */
  peers: string[] = [];
  readonly #context: ClientContext;
  readonly #onChange: (place: Place) => void;
  /** By relay, or by device. */
  readonly #open = new Map<string, Line>();
  #caughtUp: Line | undefined;

  constructor(context: ClientContext, onChange: (place: Place) => void) {
    this.#context = context;
    this.#onChange = onChange;
  }

  get all(): Line[] {
    return [...this.#open.values()];
  }

  /** Whether we have collected what waited at our relay, and so know who is in each group. */
  get isCaughtUp(): boolean {
    return this.#caughtUp !== undefined && this.#caughtUp === this.#open.get(HOME);
  }

  add(line: Line): void {
    this.#open.set(keyOf(line.place), line);
    this.#onChange(line.place);
  }

  remove(line: Line): void {
    if (this.#open.get(keyOf(line.place)) !== line) return;
    this.#open.delete(keyOf(line.place));
    this.#onChange(line.place);
  }

  caughtUp(line: Line): void {
    if (this.#open.get(HOME) !== line) return;
    this.#caughtUp = line;
    this.#onChange(line.place);
  }

  directTo({ id, deviceUrls }: Pick<Recipient, 'id' | 'deviceUrls'>): Line[] {
    return deviceUrls
      .split(' ')
      .flatMap((deviceUrl) => this.#open.get(deviceKeyOf({ contactId: id, deviceUrl })) ?? []);
  }

  relayOf({ relay }: Pick<Recipient, 'relay'>): Line | undefined {
    return this.#open.get(this.#context.isHome(relay) ? HOME : relay);
  }

  /** People with the same answer can share one upload. */
  fanoutRelayOf({ relay }: Pick<Recipient, 'relay'>): string {
    const isReached = this.#context.isHome(relay) || this.peers.some((pin) => hasPin(relay, pin));
    return isReached ? HOME : relay;
  }

  /** To one device, or to all that the recipient has. A direct link will do when that is only one. */
  wayToOne(recipient: Recipient, resourceUrl: string, deviceUrl = ''): Way | undefined {
    const deviceUrls = deviceUrl || recipient.deviceUrls;
    const [direct] = deviceUrls.includes(' ') ? [] : this.directTo({ ...recipient, deviceUrls });
    const line = direct ?? this.relayOf(recipient);
    return (
      line && { line, address: { resourceUrl, identityUrl: recipient.identityUrl, deviceUrl } }
    );
  }

  /** `apart` if they cannot share an upload any more. */
  wayToMany(recipients: Recipient[], resourceUrl: string): Way | 'apart' | undefined {
    if (!this.isCaughtUp) return undefined;
    const [key = HOME, ...others] = new Set(recipients.map((each) => this.fanoutRelayOf(each)));
    if (others.length > 0) return 'apart';
    const entries = recipients.map(({ identityUrl, relay }) => {
      const isThere = key !== HOME || this.#context.isHome(relay);
      return {
        identityUrl,
        deviceUrl: '',
        relayUrl: isThere ? '' : relayUrlOf(hostOf(relay)),
      };
    });
    const line = this.#open.get(key);
    return line && { line, entries, address: { resourceUrl, identityUrl: '', deviceUrl: '' } };
  }
}

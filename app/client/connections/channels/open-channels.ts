/** The channels that are open now, and which of them leads to whom. */
import { relayUrlOf } from '../../../protocol/addressing/urls.ts';
import type { Backlog } from '../../../sessions/send-window.ts';
import type { Recipient } from '../../store/audience.ts';
import type { ClientContext } from '../../store/context.ts';
import { hasPin, hostOf, pinOf } from '../../store/conversation-rows.ts';
import type { Channel, RemoteEnd } from './channel.ts';

const HOME = '';

export type AddressedChannel = Pick<Backlog, 'address' | 'entries'> & { readonly channel: Channel };

/** A card can list any URL, so a device is known only together with its owner. */
export const deviceKeyOf = (device: { contactId: number; deviceUrl: string }): string =>
  `${device.contactId} ${device.deviceUrl}`;

const keyOf = (remote: RemoteEnd): string =>
  remote.kind === 'home' ? HOME : remote.kind === 'foreign' ? remote.relay : deviceKeyOf(remote);

export class OpenChannels {
  /** The pins of the relays to which our own passes fanout on. */
  peers: string[] = [];
  /** By pin: the names under which it lists them, whatever a card says. */
  peerHosts: Record<string, string> = {};
  readonly #context: ClientContext;
  readonly #onChange: (remote: RemoteEnd) => void;
  /** By relay, or by device. */
  readonly #open = new Map<string, Channel>();
  #caughtUp: Channel | undefined;
  /** Our relay first gets its chance to say that this profile is a copy, whose numbers may have been used. */
  #mayUseForeign = false;

  constructor(context: ClientContext, onChange: (remote: RemoteEnd) => void) {
    this.#context = context;
    this.#onChange = onChange;
  }

  get all(): Channel[] {
    return [...this.#open.values()];
  }

  /** Whether we have collected what waited at our relay, and so know who is in each group. */
  get isCaughtUp(): boolean {
    return this.#caughtUp !== undefined && this.#caughtUp === this.#open.get(HOME);
  }

  get isCatchingUp(): boolean {
    return this.#open.has(HOME) && !this.isCaughtUp;
  }

  add(channel: Channel): void {
    if (channel.remote.kind === 'home') this.allowForeign();
    this.#open.set(keyOf(channel.remote), channel);
    this.#onChange(channel.remote);
  }

  /** Our relay has answered, or is out of reach. */
  allowForeign(): void {
    this.#mayUseForeign = true;
  }

  remove(channel: Channel): void {
    if (this.#open.get(keyOf(channel.remote)) !== channel) return;
    this.#open.delete(keyOf(channel.remote));
    this.#onChange(channel.remote);
  }

  caughtUp(channel: Channel): void {
    if (this.#open.get(HOME) !== channel) return;
    this.#caughtUp = channel;
    this.#onChange(channel.remote);
  }

  directTo({ id, deviceUrls }: Pick<Recipient, 'id' | 'deviceUrls'>): Channel[] {
    return deviceUrls
      .split(' ')
      .flatMap((deviceUrl) => this.#open.get(deviceKeyOf({ contactId: id, deviceUrl })) ?? []);
  }

  relayOf({ relay }: Pick<Recipient, 'relay'>): Channel | undefined {
    if (this.#context.isHome(relay)) return this.#open.get(HOME);
    return this.#mayUseForeign ? this.#open.get(relay) : undefined;
  }

  /** People with the same answer can share one upload. */
  fanoutRelayOf({ relay }: Pick<Recipient, 'relay'>): string {
    const isReached = this.#context.isHome(relay) || this.peers.some((pin) => hasPin(relay, pin));
    return isReached ? HOME : relay;
  }

  /** To one device, or to all that the recipient has. A direct link will do when that is only one. */
  channelToOne(
    recipient: Recipient,
    resourceUrl: string,
    deviceUrl = '',
  ): AddressedChannel | undefined {
    const deviceUrls = deviceUrl || recipient.deviceUrls;
    const [direct] = deviceUrls.includes(' ') ? [] : this.directTo({ ...recipient, deviceUrls });
    const channel = direct ?? this.relayOf(recipient);
    return (
      channel && {
        channel,
        address: { resourceUrl, identityUrl: recipient.identityUrl, deviceUrl },
      }
    );
  }

  /** `apart` if they cannot share an upload any more. */
  channelToMany(
    recipients: Recipient[],
    resourceUrl: string,
  ): AddressedChannel | 'apart' | undefined {
    if (!this.isCaughtUp) return undefined;
    const [key = HOME, ...others] = new Set(recipients.map((each) => this.fanoutRelayOf(each)));
    if (others.length > 0) return 'apart';
    const entries = recipients.map(({ identityUrl, relay }) => {
      const isThere = key !== HOME || this.#context.isHome(relay);
      return {
        identityUrl,
        deviceUrl: '',
        relayUrl: isThere ? '' : relayUrlOf(this.peerHosts[pinOf(relay)] ?? hostOf(relay)),
      };
    });
    const channel = this.#open.get(key);
    return (
      channel && { channel, entries, address: { resourceUrl, identityUrl: '', deviceUrl: '' } }
    );
  }
}

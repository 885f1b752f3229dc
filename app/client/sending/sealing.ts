/** Turns content into an envelope for all the devices of its recipients. */
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import { Sealer } from '../../protocol/envelope/envelope.ts';
import {
  DIRECT_CONVERSATION,
  OWN_CONVERSATION,
  signLetter,
} from '../../protocol/envelope/letter.ts';
import type { Self } from '../profile/self.ts';

const WITH_CARD: Content['kind'][] = ['text', 'roster', 'resend'];

export const keysOf = (recipients: { card: string }[]): Buffer[] =>
  recipients.flatMap(({ card }) =>
    parseTrustedCard(card).devices.map(({ encryptionKey }) => encryptionKey),
  );

export class Sealing {
  readonly #self: Self;
  readonly #sealer = new Sealer();

  constructor(self: Self) {
    this.#self = self;
  }

  /** `conversationUrl` is a person's or a group's, or null for a letter to ourselves. */
  seal(content: Content, conversationUrl: string | null, keys: Buffer[]): Promise<Buffer> {
    const { identity, card, deviceUrl } = this.#self;
    const to = conversationUrl ?? identity.url;
    const letter = signLetter(identity, {
      to: [to],
      conversation: isGroupUrl(to) ? to : conversationUrl ? DIRECT_CONVERSATION : OWN_CONVERSATION,
      device: deviceUrl,
      card: WITH_CARD.includes(content.kind) ? card.line : undefined,
      content,
    });
    return this.#sealer.seal(letter, keys, performance.now());
  }
}

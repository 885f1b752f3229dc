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

/** These answer a letter, whose sender therefore knows this device. */
const WITHOUT_CARD: Content['kind'][] = ['receipt', 'typing'];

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
    const { identity, signer, card, deviceUrl } = this.#self;
    const to = conversationUrl ?? identity.url;
    const letter = signLetter(
      identity,
      {
        to: [to],
        conversation: isGroupUrl(to)
          ? to
          : conversationUrl
            ? DIRECT_CONVERSATION
            : OWN_CONVERSATION,
        device: deviceUrl,
        card: WITHOUT_CARD.includes(content.kind) ? undefined : card.line,
        content,
      },
      signer,
    );
    return this.#sealer.seal(letter, keys, performance.now());
  }
}

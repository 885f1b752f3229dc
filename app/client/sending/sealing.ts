/** Turns content into an envelope for all the devices of its recipients. */
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import { parseTrustedCard } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import type { Content } from '../../protocol/envelope/content.ts';
import { Sealer } from '../../protocol/envelope/envelope.ts';
import {
  DIRECT_CONVERSATION,
  OWN_CONVERSATION,
  signLetter,
} from '../../protocol/envelope/letter.ts';
import { withoutExtension } from '../../protocol/envelope/pasted-line.ts';
import { isOpen } from '../../protocol/statements/device-log.ts';
import type { Self } from '../profile/self.ts';

/** These answer a letter, whose sender therefore knows this device. */
const WITHOUT_CARD: Content['kind'][] = ['receipt', 'typing'];

/** With a device's URL, only its key. */
export const keysOf = (recipients: { card: string }[], deviceUrl = ''): Buffer[] =>
  recipients
    .flatMap(({ card }) => parseTrustedCard(card).devices)
    .filter(({ url }) => deviceUrl === '' || url === deviceUrl)
    .map(({ encryptionKey }) => encryptionKey);

/** Until a revocation, the identity's signature is enough, so a stream's later texts go without the log. */
function cardWith(content: Content, { line, log, relay }: Card): string | undefined {
  if (WITHOUT_CARD.includes(content.kind)) return undefined;
  const isLater = content.kind === 'text' && content.sequence > 1;
  return isLater && isOpen(log) && relay.webUrl === undefined ? withoutExtension(line) : line;
}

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
        card: cardWith(content, card),
        content,
      },
      signer,
    );
    return this.#sealer.seal(letter, keys, performance.now());
  }
}

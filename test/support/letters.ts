/** Someone who writes envelopes by hand, to put on the wire what a real client never would. */
import { newDeviceUrl } from '../../app/protocol/addressing/urls.ts';
import { makeCard, parseCard } from '../../app/protocol/envelope/card.ts';
import { Sealer } from '../../app/protocol/envelope/envelope.ts';
import { readLetter, signLetter } from '../../app/protocol/envelope/letter.ts';
import { encryptionKeyOf, Identity, newPrivateKey } from '../../app/protocol/statements/keys.ts';

export function correspondent(
  name,
  recipient,
  encryptionKey = encryptionKeyOf(newPrivateKey()),
  identity = new Identity(newPrivateKey()),
) {
  const theirs = parseCard(recipient.me.card);
  const about = {
    revision: 1,
    name,
    relay: theirs.relay,
    devices: [{ url: newDeviceUrl(), encryptionKey }],
  };
  const card = makeCard(identity, about).line;
  const sealer = new Sealer();
  const seal = (content, fields = {}) => {
    const letter = signLetter(identity, {
      to: [theirs.identityUrl],
      conversation: 'direct',
      card,
      content,
      ...fields,
    });
    return sealer.seal(letter, [theirs.devices[0].encryptionKey], 0);
  };
  return {
    me: { identityUrl: identity.url, card },
    seal,
    cardWith: (changes) => makeCard(identity, { ...about, ...changes }).line,
    text: (sequence, content = {}, fields = {}) =>
      seal(
        {
          kind: 'text',
          id: `id${sequence}`,
          stream: 's',
          sequence,
          sentAt: 0,
          text: `${sequence}`,
          ...content,
        },
        fields,
      ),
  };
}

export function verifyLetter(bytes, recipientUrl) {
  const { letter, verify } = readLetter(bytes, recipientUrl);
  verify();
  return letter;
}

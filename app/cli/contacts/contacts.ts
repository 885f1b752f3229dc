/** `furrow contacts` */
import type { Contact } from '../../api/model/model.ts';
import { claimWords, MAX_PASTED_LENGTH } from '../../api/model/rules.ts';
import type { GlobalOptions } from '../options/options.ts';
import { findConversation, learn } from '../profile/find-conversation.ts';
import { withProfile } from '../profile/with-profile.ts';
import { readPasted } from '../terminal/input.ts';
import { inert, note, print, toJson } from '../terminal/output.ts';

const warningAbout = ({ name, identityUrl }: Contact): string =>
  `${name} (${identityUrl}) is a new key under a name that you already know. Compare safety numbers with "furrow contacts verify".`;

const stateOf = ({ online, availability, hasLeft }: Contact): string =>
  hasLeft ? 'left' : !online ? 'offline' : availability === 'available' ? 'online' : availability;

const asJson = ({ name, identityUrl, online, hasLeft, claimedName }: Contact) => ({
  name,
  identityUrl,
  online,
  ...(hasLeft && { hasLeft }),
  ...(claimedName !== null && { claimedName }),
});

export async function addContact(options: GlobalOptions, words: string[]): Promise<void> {
  const pasted = await readPasted(words, MAX_PASTED_LENGTH);
  await withProfile(options, async (api) => {
    const contact = await api.call('contacts.add', { card: pasted });
    await print(options.json ? toJson(asJson(contact)) : `Added ${inert(contact.name)}.`);
    if (contact.trust === 'namesake') note(warningAbout(contact));
  });
}

export function decide(
  options: GlobalOptions,
  name: string,
  standing: 'contact' | 'blocked',
): Promise<void> {
  return withProfile(options, async (api) => {
    const prefer = (['contact', 'request', 'blocked'] as const).filter((each) => each !== standing);
    const { identityUrl } = await findConversation(api, options, name, prefer);
    const contact = await api.call('contacts.decide', { identityUrl, standing });
    const verb = standing === 'contact' ? 'Added' : 'Blocked';
    await print(options.json ? toJson(asJson(contact)) : `${verb} ${inert(contact.name)}.`);
  });
}

export function listContacts(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    await learn(api, options, 'isPresenceKnown');
    const contacts = (await api.call('contacts.list')).filter(
      ({ standing }) => standing === 'contact',
    );
    for (const { name, claimedName } of contacts)
      if (claimedName !== null) note(`${claimWords(name, claimedName)}.`);
    if (options.json) await print(toJson(contacts.map(asJson)));
    else if (contacts.length === 0)
      note('You have no contacts yet. Add one with "furrow contacts add CARD".');
    else
      await print(
        ...contacts.map(
          (each) =>
            `${stateOf(each).padEnd(7)}  ${each.identityUrl}  ${inert(each.name)}${each.note && `: ${inert(each.note)}`}`,
        ),
      );
  });
}

export function listRequests(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    await learn(api, options, 'isCaughtUp');
    const requests = (await api.call('contacts.list')).filter(
      ({ standing }) => standing === 'request',
    );
    if (options.json)
      await print(toJson(requests.map(({ name, identityUrl }) => ({ name, identityUrl }))));
    else if (requests.length === 0) note('There are no requests.');
    else await print(...requests.map(({ name, identityUrl }) => `${identityUrl}  ${inert(name)}`));
    for (const each of requests) if (each.trust === 'namesake') note(warningAbout(each));
  });
}

/** `furrow join`, `card` and `contacts` */
import type { Api } from '../api/contract.ts';
import type { Contact } from '../api/model.ts';
import { MAX_PASTED_LENGTH } from '../api/rules.ts';
import { NOT_JOINED } from '../owner/team.ts';
import { parseInvitation } from '../protocol/envelope/invitation.ts';
import { parseLinkCode } from '../protocol/envelope/link.ts';
import { hasLine } from '../protocol/envelope/pasted-line.ts';
import { enrol } from './devices.ts';
import { findPerson, learn } from './find-person.ts';
import { readPasted } from './input.ts';
import { overridesOf } from './options.ts';
import type { GlobalOptions } from './options.ts';
import { inert, note, print, toJson } from './output.ts';
import { askForUser, readPassphrase } from './passphrase.ts';
import { withProfile } from './with-profile.ts';

const warningAbout = ({ name, identityUrl }: Contact): string =>
  `${name} (${identityUrl}) is a new key under a name that you already know. Compare safety numbers with "furrow contacts verify".`;

const stateOf = ({ online, availability }: Contact): string =>
  !online ? 'offline' : availability === 'available' ? 'online' : availability;

const asJson = ({ name, identityUrl, online }: Contact) => ({ name, identityUrl, online });

export async function join(
  options: GlobalOptions,
  words: string[],
  isListed: boolean,
): Promise<void> {
  const invitation = await readPasted(words, MAX_PASTED_LENGTH);
  // A damaged invitation is refused before a folder is made for it.
  const isLink = hasLine('link code', invitation);
  (isLink ? parseLinkCode : parseInvitation)(invitation);
  const work = async (api: Api): Promise<void> => {
    const timeoutMs = Math.max(options.timeout * 1000, 1);
    const { name, identityUrl, relayHost } = await api.call('profile.join', {
      invitation,
      isListed,
      timeoutMs,
      overrides: overridesOf(options),
    });
    if (isLink) await enrol(api, options);
    await print(
      options.json
        ? toJson({ name, identityUrl, relayHost })
        : isLink
          ? `This is now one of ${inert(name)}'s devices.`
          : `Joined ${relayHost} as ${inert(name)}.`,
    );
  };
  await withProfile(options, work, { create: true, passesOverrides: true });
}

export function card(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    const profile = await api.call('profile.get');
    if (!profile) throw new Error(NOT_JOINED);
    const { name, identityUrl } = profile;
    await print(options.json ? toJson({ card: profile.card, name, identityUrl }) : profile.card);
  });
}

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
    const { identityUrl } = await findPerson(api, options, name, prefer);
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

export async function signIn(
  options: GlobalOptions,
  url: string,
  typedUser: string | undefined,
  isListed: boolean,
): Promise<void> {
  const user = typedUser ?? (await askForUser());
  const password = await readPassphrase({ isNew: false, noun: 'password' });
  const work = async (api: Api): Promise<void> => {
    const timeoutMs = Math.max(options.timeout * 1000, 1);
    const { name, identityUrl, relayHost } = await api.call('profile.signIn', {
      url,
      user,
      password,
      isListed,
      timeoutMs,
      overrides: overridesOf(options),
    });
    await print(
      options.json
        ? toJson({ name, identityUrl, relayHost })
        : `Joined ${relayHost} as ${inert(name)}.`,
    );
  };
  await withProfile(options, work, { create: true, passesOverrides: true });
}

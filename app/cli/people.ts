/** `furrow join`, `card` and `contacts` */
import { MAX_PASTED_LENGTH } from '../api/contract.ts';
import type { Api } from '../api/contract.ts';
import type { Contact } from '../api/model.ts';
import { NOT_JOINED } from '../owner/team.ts';
import { parseInvitation } from '../protocol/envelope/invitation.ts';
import { EventQueue } from './event-queue.ts';
import { readPasted } from './input.ts';
import type { GlobalOptions } from './options.ts';
import { overridesOf } from './options.ts';
import { inert, note, print, toJson } from './output.ts';
import { withProfile } from './with-profile.ts';

/** SSTP doesn't say when a queue is empty, so collecting counts as done after this much quiet. */
const QUIET_MS = 500;

const asJson = ({ name, identityUrl, online }: Contact) => ({ name, identityUrl, online });

export async function join(options: GlobalOptions, words: string[]): Promise<void> {
  const invitation = await readPasted(words, MAX_PASTED_LENGTH);
  // A damaged invitation is refused before a folder is made for it.
  parseInvitation(invitation);
  const work = async (api: Api): Promise<void> => {
    const timeoutMs = Math.max(options.timeout * 1000, 1);
    const { name, identityUrl, relayHost } = await api.call('profile.join', {
      invitation,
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
  });
}

export function decide(
  options: GlobalOptions,
  name: string,
  standing: 'contact' | 'blocked',
): Promise<void> {
  return withProfile(options, async (api) => {
    const prefer = (['contact', 'request', 'blocked'] as const).filter((each) => each !== standing);
    const { identityUrl } = await api.call('contacts.find', { name, prefer });
    const contact = await api.call('contacts.decide', { identityUrl, standing });
    const verb = standing === 'contact' ? 'Added' : 'Blocked';
    await print(options.json ? toJson(asJson(contact)) : `${verb} ${inert(contact.name)}.`);
  });
}

export function listContacts(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    await learnPresence(api, options);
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
            `${each.online ? 'online ' : 'offline'}  ${each.identityUrl}  ${inert(each.name)}`,
        ),
      );
  });
}

export function listRequests(options: GlobalOptions): Promise<void> {
  return withProfile(options, async (api) => {
    const arrivals = new EventQueue(api, (event) => (event.type === 'contact' ? event : undefined));
    const deadline = performance.now() + options.timeout * 1000;
    await learnPresence(api, options);
    while (performance.now() < deadline && (await arrivals.next(performance.now() + QUIET_MS)));
    const requests = (await api.call('contacts.list')).filter(
      ({ standing }) => standing === 'request',
    );
    if (options.json)
      await print(toJson(requests.map(({ name, identityUrl }) => ({ name, identityUrl }))));
    else if (requests.length === 0) note('There are no requests.');
    else await print(...requests.map(({ name, identityUrl }) => `${identityUrl}  ${inert(name)}`));
  });
}

/** Goes online and waits to hear who else is. Gives up at the first failure, since a list is still of use. */
async function learnPresence(api: Api, options: GlobalOptions): Promise<void> {
  const deadline = performance.now() + options.timeout * 1000;
  const changes = new EventQueue(api, (event) =>
    event.type === 'status' || event.type === 'reset' ? event : undefined,
  );
  await api.call('connection.start');
  for (;;) {
    const { connection } = await api.call('status.get');
    if (connection.state === 'online' && connection.isPresenceKnown) return;
    const problem = connection.state === 'connecting' ? connection.problem : undefined;
    if (problem === undefined && (await changes.next(deadline))) continue;
    note(`${problem ?? 'The relay did not answer in time.'} This list may be out of date.`);
    return;
  }
}

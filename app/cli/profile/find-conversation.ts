/** Turns a typed name into a person, asking the relay where the profile doesn't know yet. */
import type { Api } from '../../api/commands/contract.ts';
import type { Contact, Standing } from '../../api/model/model.ts';
import { NOTES_NAME } from '../../api/model/rules.ts';
import type { GlobalOptions } from '../options/options.ts';
import { note } from '../terminal/output.ts';
import { EventQueue } from './event-queue.ts';

/** Having heard who is in the team and who is online, or having collected all that waited at the relay. */
type Milestone = 'isPresenceKnown' | 'isCaughtUp';

/** A name that isn't known may be that of a colleague or a group that has come since we were last online. */
export async function findConversation(
  api: Api,
  options: GlobalOptions,
  name: string,
  prefer: Standing[] = ['contact'],
): Promise<Contact> {
  if (isSameName(NOTES_NAME, name)) return api.call('notes.open');
  const known = await api.call('contacts.find', { name, prefer });
  if (known) return known;
  const problem = await catchUp(api, options, 'isCaughtUp');
  const found = await api.call('contacts.find', { name, prefer });
  if (found) return found;
  const advice = problem
    ? `The team directory could not be asked: ${problem}`
    : 'List them with "furrow contacts".';
  throw new Error(`No contact is named ${JSON.stringify(name)}. ${advice}`);
}

/** Any member can rename a group, so a person keeps their name. But the user may have meant the group. */
export async function findRecipient(
  api: Api,
  options: GlobalOptions,
  name: string,
): Promise<Contact> {
  // The consent that this device waits for may have been given since it was last online.
  if ((await api.call('devices.request')).request) await catchUp(api, options, 'isCaughtUp');
  const found = await findConversation(api, options, name);
  const groups = found.group || found.identityUrl === name ? [] : await api.call('groups.list');
  const namesake = groups.find((each) => each.group?.isMember && isSameName(each.name, name));
  if (namesake)
    note(
      `This goes to the person ${found.name}. For the group of that name, use ${namesake.identityUrl}.`,
    );
  return found;
}

export const isSameName = (name: string, typed: string): boolean =>
  name.normalize().toLowerCase() === typed.trim().normalize().toLowerCase();

export async function learn(api: Api, options: GlobalOptions, until: Milestone): Promise<void> {
  const problem = await catchUp(api, options, until);
  if (problem) note(`${problem} This list may be out of date.`);
}

/** Goes online, and waits for the milestone. Gives up at the first failure, and says why. */
export async function catchUp(
  api: Api,
  options: GlobalOptions,
  until: Milestone,
): Promise<string | undefined> {
  const deadline = performance.now() + options.timeout * 1000;
  const changes = new EventQueue(api, (event) =>
    event.type === 'status' || event.type === 'reset' ? event : undefined,
  );
  await api.call('connection.start');
  for (;;) {
    const { connection } = await api.call('status.get');
    if (connection.state === 'online' && connection[until]) return undefined;
    if (connection.state === 'connecting' && connection.problem) return connection.problem;
    if (!(await changes.next(deadline))) return 'The relay did not answer in time.';
  }
}

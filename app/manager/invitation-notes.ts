/** What the administrator is told about invitations that are not simply new. */
import type { InvitationState, InvitationStates } from '../protocol/management/operations.ts';
import { folded } from './managed-users.ts';
import type { ManagedUser } from './managed-users.ts';

const MAX_LISTED_NAMES = 20;
const FOR_A_NEW_ONE = 'For a new one, first use "furrow manage users remove".';

export const NO_EXPIRY =
  'This relay cannot let invitations expire, so these have no time limit. Upgrade the relay, or end one with "furrow manage users remove".';

function listOf(users: { name: string }[]): string {
  const names = users.slice(0, MAX_LISTED_NAMES).map(({ name }) => JSON.stringify(name));
  const more = users.length - names.length;
  return names.join(', ') + (more > 0 ? ` and ${more} more` : '');
}

const NOTE_OF: Record<InvitationState, (users: ManagedUser[]) => string> = {
  open: ({ length }) =>
    `Invited before, and given the same invitation with the same time limit: ${length}. ${FOR_A_NEW_ONE}`,
  used: (users) =>
    `Joined already, so their invitation admits nobody else: ${listOf(users)}. ${FOR_A_NEW_ONE}`,
  expired: (users) =>
    `Given a new invitation, because the last one had expired or was ended by a restore: ${listOf(users)}.`,
  locked: (users) =>
    `Locked, so their invitation does not work: ${listOf(users)}. Use "furrow manage users unlock", and invite them again.`,
  removed: (users) =>
    `Removed or revoked on the relay, so their invitation does not work: ${listOf(users)}. ${FOR_A_NEW_ONE}`,
};

/** For people who were invited before. */
export function notesOnRepeats(users: ManagedUser[], states: InvitationStates): string[] {
  return Object.entries(NOTE_OF).flatMap(([state, noteOf]) => {
    const those = users.filter(({ token }) => (states.get(token) ?? 'open') === state);
    return those.length > 0 ? [noteOf(those)] : [];
  });
}

/** Where an address has decided who is who, or could not. */
export function notesOnAddresses(
  users: ManagedUser[],
  people: { before: ManagedUser | undefined; offered: { name: string; email: string } }[],
): string[] {
  const names = new Set(users.map(({ name }) => folded(name)));
  const namesakes = people.flatMap(({ before, offered }) =>
    !before && names.has(folded(offered.name)) ? offered : [],
  );
  const assumed = people.flatMap(({ before, offered }) =>
    before?.email === '' && offered.email ? offered : [],
  );
  return [
    namesakes.length > 0 &&
      `Invited as other people, because a user of that name has another address: ${listOf(namesakes)}. If it is the same person, remove one of the two.`,
    assumed.length > 0 &&
      `Taken for the user of that name, whose address was not known: ${listOf(assumed)}. If it is someone else, give them a name that tells them apart.`,
  ].filter((note) => note !== false);
}

export function notesOnRebuild(users: ManagedUser[], states: InvitationStates): string[] {
  const ended = users.filter(({ token, name }) => name !== '' && states.get(token) === 'expired');
  if (ended.length === 0) return [];
  return [
    `These invitations have expired or were ended by a restore: ${listOf(ended)}. Issue them again with "furrow manage invite" or "furrow manage import".`,
  ];
}

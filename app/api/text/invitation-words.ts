import { folded } from './folding.ts';

/** What the host is told about a name that they invite. */

interface Invited {
  readonly name: string;
  readonly hasJoined: boolean;
  readonly expiresAt: number;
}

/** Undefined unless a member or an open invitation has that name. */
export function warningOfNamesake(name: string, users: Invited[]): string | undefined {
  const namesake = users.find(
    (user) =>
      folded(user.name) === folded(name.trim()) && (user.hasJoined || user.expiresAt > Date.now()),
  );
  if (!namesake) return undefined;
  return `${namesake.name} ${namesake.hasJoined ? 'is in the team' : 'is invited'} already. If this is someone else, a name that tells them apart spares colleagues a warning.`;
}

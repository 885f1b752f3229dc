/** What Furrow 0.1 weakens in a group, in words for its members. */
import type { Contact } from '../model/model.ts';

const NAMES_SHOWN = 3;

export function namesInBrief(names: string[]): string {
  const more = names.length - NAMES_SHOWN;
  return names.slice(0, NAMES_SHOWN).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

/** Undefined if nothing is. */
export function weaknessOf(
  { log }: NonNullable<Contact['group']>,
  members: { name: string; hasOldDevice: boolean }[],
): string | undefined {
  if (log === 'none')
    return 'This group was made with Furrow 0.1. It has no administrators, and new members cannot check who is in it. Start a new group to get both.';
  if (log === 'awaited')
    return 'You were added with Furrow 0.1, so this list of members has not been checked yet. It will be once a member with a newer Furrow is online.';
  const names = members.filter(({ hasOldDevice }) => hasOldDevice).map(({ name }) => name);
  if (names.length === 0) return undefined;
  return `${namesInBrief(names)} ${names.length === 1 ? 'has' : 'have'} a device with Furrow 0.1. It knows no administrators, so any member can change whom it writes to. Ask them to update.`;
}

/** What the command line and the app say of backups. */
import type { BackupSchedule, Restoration } from '../model/backups.ts';

export const BACKUP_FAILED = 'The scheduled backup failed.';

export function wordsOfSchedule({ everyDays, keep, hasFiles, folder }: BackupSchedule): string {
  const often = everyDays === 1 ? 'every day' : `every ${everyDays} days`;
  const kept = keep === 1 ? 'The latest is kept' : `The latest ${keep} are kept`;
  return `A backup ${hasFiles ? 'with' : 'without'} files is saved ${often} in ${folder}. ${kept}.`;
}

/** A sentence or two for each thing that the user must know. */
export function remarksOn({
  damagedFile,
  team,
  endedInvitations = [],
  wasScheduled,
  relayHost,
}: Restoration & { relayHost: string }): string[] {
  const remarks: string[] = [];
  if (damagedFile) remarks.push(`The damaged file is kept as ${damagedFile}.`);
  if (team === 'restored')
    remarks.push(
      `This computer hosts your team again, as it was when the backup was made. The others look for it at ${relayHost}, so check that this computer has that address. Do not start the old one again.`,
    );
  if (team === 'kept') remarks.push('This computer still hosts your team, which lost nothing.');
  if (team === 'elsewhere')
    remarks.push(
      `Your team's relay still answers at ${relayHost}, so this computer is a member and does not host it. To host it here, stop that one and restore into a new profile.`,
    );
  if (endedInvitations.length > 0)
    remarks.push(
      `Invitations that were open then no longer work. Invite again those who have not joined: ${endedInvitations.map(({ name }) => name).join(', ')}.`,
    );
  if (wasScheduled) remarks.push('The schedule of backups is not restored. Set it again.');
  return remarks;
}

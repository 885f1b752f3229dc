/** What each command of the api does, gathered from one file for each family. */
import type { Handlers } from '../../api/commands/dispatch.ts';
import type { Team } from '../team/team.ts';
import { contactHandlers } from './contacts.ts';
import { deviceHandlers } from './devices.ts';
import type { Upkeep } from './devices.ts';
import { fileHandlers } from './files.ts';
import { groupHandlers } from './groups.ts';
import { hostingHandlers } from './hosting.ts';
import { inboxHandlers } from './inbox.ts';
import { messageHandlers } from './messages.ts';
import { networkHandlers } from './network.ts';
import { profileHandlers } from './profile.ts';

export const handlersOf = (team: Team, upkeep: Upkeep): Handlers => ({
  ...profileHandlers(team),
  ...hostingHandlers(team),
  ...networkHandlers(team),
  ...contactHandlers(team),
  ...groupHandlers(team),
  ...deviceHandlers(team, upkeep),
  ...fileHandlers(team),
  ...messageHandlers(team),
  ...inboxHandlers(team),
});

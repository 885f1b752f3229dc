import type { HandlersOf } from '../../api/commands/dispatch.ts';
import type { INBOX_COMMANDS } from '../../api/commands/inbox.ts';
import type { Team } from '../team/team.ts';
import { shownAll } from './shown.ts';

export const inboxHandlers = (team: Team): HandlersOf<typeof INBOX_COMMANDS> => ({
  'inbox.bookmark': () => team.client.history.bookmark(),
  'inbox.setBookmark': ({ position }) => team.client.history.setBookmark(position),
  'inbox.page': (input) => shownAll(team, team.client.history.incoming(input)),
  'inbox.files': () => shownAll(team, team.client.history.unshownFiles()),
  'inbox.filesShown': ({ files }) => team.client.history.markFilesShown(files),
});

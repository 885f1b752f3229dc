import type { HandlersOf } from '../../api/commands/dispatch.ts';
import type { FILE_COMMANDS } from '../../api/commands/files.ts';
import { downloadsFolder } from '../../runtime/folders.ts';
import type { Team } from '../team/team.ts';
import { shownAll, shownOne } from './shown.ts';

function needsDesktop(): never {
  throw new Error('Only the desktop app can do this.');
}

export const fileHandlers = (team: Team): HandlersOf<typeof FILE_COMMANDS> => ({
  'uploads.write': (input) => team.uploads.write(input),
  'uploads.discard': ({ upload }) => team.uploads.discard(upload),

  'files.send': async ({ source, ...input }) =>
    shownOne(team, team.client.files.send(input, await team.uploads.sourceOf(source))),
  'files.forward': (input) => shownOne(team, team.client.files.forward(input)),
  'files.read': async (input) => ({
    base64: (await team.client.files.read(input)).toString('base64'),
  }),
  'files.get': ({ file }) => shownOne(team, team.client.files.get(file)),
  'files.unfinished': () => shownAll(team, team.client.files.unfinished()),
  'files.accept': ({ file }) => team.client.files.accept(file),
  'files.cancel': ({ file }) => team.client.files.cancel(file),
  'files.save': async ({ file, path }) => ({
    path: await (path === undefined
      ? team.client.files.saveInto(downloadsFolder(), file)
      : team.client.files.saveAs(path, file)),
  }),
  'files.saveAs': needsDesktop,
  'files.showInFolder': needsDesktop,
  'files.preview': ({ file }) => team.client.files.preview(file),
});

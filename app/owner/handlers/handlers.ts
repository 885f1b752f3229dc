/** What each command of the api does. */
import type { Handlers } from '../../api/commands/dispatch.ts';
import type { Message } from '../../api/model/model.ts';
import { checkPassphrase, writeBackup } from '../../client/devices/backup.ts';
import { claimName } from '../../client/files/safe-name.ts';
import { search } from '../../client/conversations/search.ts';
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import { addressesOfThisComputer } from '../hosting/embedded-relay.ts';
import type { Team } from '../team/team.ts';
import { downloadsFolder } from '../team/uploads.ts';

export function handlersOf(team: Team): Handlers {
  const shownOne = async <Each extends Message>(message: Promise<Each>): Promise<Each> =>
    team.client.shown(await message);
  const shown = async <Each extends Message>(messages: Promise<Each[]>): Promise<Each[]> =>
    (await messages).map((each) => team.client.shown(each));
  return {
    'profile.get': () => team.summary,
    'profile.join': (input) => team.join(input),
    'profile.signIn': (input) => team.signIn(input),
    'preferences.get': () => team.client.preferences(),
    'preferences.set': (change) => team.client.setPreferences(change),
    'presence.setIdle': ({ isIdle }) => team.client.online.setIdle(isIdle),

    'hosting.addresses': addressesOfThisComputer,
    'hosting.start': ({ name, address }) => team.host(name, address),
    'hosting.get': () => team.hosted.describe(team.client.self.identity.url),
    'hosting.change': (input) => team.hosted.change(team.client.self.identity.url, input),
    'hosting.invite': async ({ name }) => ({
      invitation: (await team.hosted.folder.invite(name)).invitation,
    }),

    'trial.start': () => team.startTrial(),
    'trial.end': () => team.endTrial(),

    'connection.start': () => team.goOnline(),
    'connection.retry': async () => {
      await team.goOnline();
      team.network.startAfresh();
      team.client.online.relays.retryNow();
    },
    'connection.resume': () => team.client.online.relays.networkChanged(),
    'status.get': () => team.client.status(),

    'network.get': () => team.network.settings,
    'network.set': (draft) => team.setNetwork(draft),
    'network.test': (input) => team.testNetwork(input),

    'contacts.list': () => team.client.contacts.list('people'),
    'contacts.page': (input) => team.client.contacts.page(input),
    'contacts.find': ({ name, prefer }) => team.client.contacts.find(name, prefer),
    'contacts.add': ({ card }) => team.client.contacts.add(card),
    'contacts.decide': ({ identityUrl, standing }) =>
      team.client.contacts.decide(identityUrl, standing),
    'contacts.rename': ({ identityUrl, name }) => team.client.contacts.rename(identityUrl, name),
    'contacts.remove': async ({ identityUrl: conversation }) => {
      const { groups, contacts, self } = team.client;
      if (isGroupUrl(conversation))
        await groups.change({ conversation, remove: [self.identity.url] });
      await contacts.remove(conversation);
    },
    'contacts.details': ({ identityUrl }) => team.client.contacts.details(identityUrl),
    'contacts.verify': ({ identityUrl, isVerified }) =>
      team.client.contacts.verify(identityUrl, isVerified),
    'contacts.export': async () => ({ vcard: await team.client.addressBook.export() }),
    'contacts.import': ({ vcard }) => team.client.addressBook.import(vcard),

    'groups.list': () => team.client.contacts.list('groups'),
    'groups.create': async (input) =>
      team.client.contacts.one(await team.client.groups.create(input)),
    'groups.change': async (input) => {
      await team.client.groups.change(input);
      return team.client.contacts.one(input.conversation);
    },
    'groups.members': (input) => team.client.groups.members(input),

    'devices.list': () => team.client.online.devices.list(),
    'devices.link': () => ({ code: team.client.online.linker.newCode() }),
    'devices.revoke': ({ url }) => team.client.online.devices.revoke(url),

    'backup.create': async ({ passphrase, path: chosen }) => {
      checkPassphrase(passphrase);
      const { context } = team.client;
      const path =
        chosen ??
        (await claimName(
          downloadsFolder(),
          `Furrow ${new Date().toISOString().slice(0, 10)}.backup`,
        ));
      await writeBackup(context, passphrase, path);
      return { path };
    },
    'backup.restore': (input) => team.restore(input),

    'uploads.write': (input) => team.uploads.write(input),
    'uploads.discard': ({ upload }) => team.uploads.discard(upload),
    'files.send': async ({ conversation, id, name, source }) =>
      shownOne(team.client.files.send(conversation, id, name, await team.uploads.sourceOf(source))),
    'files.get': ({ file }) => shownOne(team.client.files.get(file)),
    'files.unfinished': () => shown(team.client.files.unfinished()),
    'files.accept': ({ file }) => team.client.files.accept(file),
    'files.cancel': ({ file }) => team.client.files.cancel(file),
    'files.save': async ({ file }) => ({
      path: await team.client.files.saveInto(downloadsFolder(), file),
    }),
    'files.preview': ({ file }) => team.client.files.preview(file),

    'messages.send': async (input) => {
      await team.client.outbox.send(input);
      team.client.online.relays.retryNow(input.conversation);
    },
    'messages.page': (input) => shown(team.client.history.page(input)),
    'messages.states': (input) => team.client.history.states(input),
    'messages.markRead': (input) => team.client.history.markRead(input),
    'messages.retry': ({ conversation }) => team.client.outbox.retry(conversation),
    'messages.delete': (input) => team.client.history.delete(input),
    'messages.search': (input) => shown(search(team.client.context.database.reader, input)),
    'messages.typing': ({ conversation }) => team.client.typing.tell(conversation),

    'drafts.get': ({ conversation }) => team.client.history.draft(conversation),
    'drafts.set': (input) => team.client.history.saveDraft(input),

    'outbox.list': (input) => shown(team.client.waiting.list(input)),
    'outbox.isEmpty': (input) => team.client.waiting.isEmpty(input),
    'outbox.cancel': (input) => team.client.waiting.cancel(input),

    'inbox.bookmark': () => team.client.history.bookmark(),
    'inbox.setBookmark': ({ position }) => team.client.history.setBookmark(position),
    'inbox.page': (input) => shown(team.client.history.incoming(input)),
    'inbox.files': () => shown(team.client.history.unshownFiles()),
    'inbox.filesShown': ({ files }) => team.client.history.markFilesShown(files),
  };
}

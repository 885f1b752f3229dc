/** `furrow:` links. Any web page can open one, so none acts until the user has seen what it does. */
import { dialog } from 'electron';
import { messageOf } from '../app/api/carriers/carrier.ts';
import type { Api } from '../app/api/commands/contract.ts';
import { parseCard } from '../app/protocol/envelope/card.ts';
import { parseInvitation } from '../app/protocol/envelope/invitation.ts';
import type { MainWindow } from './window.ts';

interface Offer {
  readonly message: string;
  readonly detail: string;
  readonly verb: string;
  accept(): Promise<unknown>;
}

function offerOf(link: string, api: Api, window: MainWindow): Offer {
  if (/^furrow:join\//i.test(link)) {
    const { name, relay } = parseInvitation(link);
    return {
      message: `Join the team at ${relay.host}?`,
      detail: `You would be known there as “${name}”, and be listed in its directory. Join only if you expected this invitation.`,
      verb: 'Join',
      accept: () => api.call('profile.join', { invitation: link }),
    };
  }
  const { name, relay, identityUrl: conversation } = parseCard(link);
  return {
    message: `Add “${name}” to your contacts?`,
    detail: `The card is from the team at ${relay.host}. Anyone can put any name on a card.`,
    verb: 'Add',
    accept: () =>
      api
        .call('contacts.add', { card: link })
        .then(() => window.show({ screen: 'conversation', conversation })),
  };
}

export async function followLink(link: string, api: Api, window: MainWindow): Promise<void> {
  try {
    const offer = offerOf(link, api, window);
    const { message, detail, verb } = offer;
    const { response } = await dialog.showMessageBox(window.frame, {
      type: 'question',
      message,
      detail,
      buttons: ['Cancel', verb],
      defaultId: 0,
      cancelId: 0,
    });
    if (response === 1) await offer.accept();
  } catch (error) {
    const hasTeam = await api.call('profile.get').then(Boolean, () => true);
    const needsTeam = !hasTeam && /^furrow:card\//i.test(link);
    const detail = needsTeam ? 'Join a team before you add contacts.' : messageOf(error);
    await dialog.showMessageBox(window.frame, {
      type: 'error',
      message: 'This link cannot be used',
      detail,
    });
  }
}

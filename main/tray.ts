/** Shows our presence and the unread count outside the window: in the tray, and on the app's icon. */
import { app, Menu, nativeImage, Tray } from 'electron';
import type { MenuItemConstructorOptions as Item } from 'electron';
import type { Api } from '../app/api/commands/contract.ts';
import { preferences } from '../app/api/model/model.ts';
import type { Preferences, Status } from '../app/api/model/model.ts';
import { AVAILABILITY_WORDS } from '../app/api/model/rules.ts';
import { GroupCommit } from '../app/storage/group-commit.ts';
import { packaged } from './launch.ts';
import type { MainWindow } from './window.ts';

type Availability = Preferences['availability'];

/** Windows makes the button a moment after the window shows, and Electron does not say when. */
const NEW_BUTTON_MS = 1000;

const picture = (name: string) =>
  nativeImage.createFromPath(packaged(`resources/tray/${name}.png`));

export function showInTray(api: Api, window: MainWindow): void {
  const tray = new Tray(picture('offline'));
  // On macOS a click opens the menu.
  if (process.platform !== 'darwin') tray.on('click', () => window.show());
  let shown = '';
  let shownUnread = 0;

  function show(status: Status | undefined, availability: Availability | undefined): void {
    const isOnline = status?.connection.state === 'online';
    const unread = status?.unread ?? 0;
    const state = isOnline && availability ? AVAILABILITY_WORDS[availability] : 'Not connected';
    const words = unread > 0 ? `${state}, ${unread} unread` : state;
    if (`${words} ${availability ?? ''}` === shown || window.frame.isDestroyed()) return;
    shown = `${words} ${availability ?? ''}`;
    const presence =
      isOnline && availability && availability !== 'invisible' ? availability : 'offline';
    tray.setImage(picture(unread > 0 ? `${presence}-unread` : presence));
    tray.setToolTip(`Furrow: ${words}`);
    tray.setContextMenu(Menu.buildFromTemplate(trayItems(api, window, availability)));
    shownUnread = unread;
    markApp();
  }

  function markApp(): void {
    if (process.platform !== 'win32') app.setBadgeCount(shownUnread);
    else
      window.frame.setOverlayIcon(
        shownUnread > 0 ? picture('unread') : null,
        `${shownUnread} unread`,
      );
  }
  // On Windows, a hidden window has no button in the taskbar, and the new one has no overlay.
  window.frame.on('show', () => {
    markApp();
    setTimeout(() => window.frame.isDestroyed() || markApp(), NEW_BUTTON_MS).unref();
  });

  // Both commands fail until a team is joined.
  const refreshes = new GroupCommit<undefined>(() =>
    Promise.all([api.call('status.get'), api.call('preferences.get')]).then(
      ([status, { availability }]) => show(status, availability),
      () => show(undefined, undefined),
    ),
  );
  api.subscribe(({ type }) => {
    if (type === 'status' || type === 'preferences' || type === 'reset')
      void refreshes.add(undefined);
  });
  void refreshes.add(undefined);
}

function trayItems(api: Api, window: MainWindow, chosen: Availability | undefined): Item[] {
  const choices = preferences.shape.availability.options.map((availability): Item => ({
    label: AVAILABILITY_WORDS[availability],
    type: 'radio',
    checked: availability === chosen,
    enabled: chosen !== undefined,
    click: () => void Promise.allSettled([api.call('preferences.set', { availability })]),
  }));
  return [
    { label: 'Open Furrow', click: () => window.show() },
    { type: 'separator' },
    ...choices,
    { type: 'separator' },
    { label: 'Quit Furrow', click: () => app.quit() },
  ];
}

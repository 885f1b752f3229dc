/** The menu bar, and the menu of a right click. */
import { clipboard, dialog, Menu } from 'electron';
import type { ContextMenuParams, MenuItemConstructorOptions as Item } from 'electron';
import { messageOf } from '../app/api/carriers/carrier.ts';
import { canStartAtLogin, setStartsAtLogin, startsAtLogin } from './login.ts';
import type { ShellSettings } from './shell-settings.ts';
import type { MainWindow, ScreenRequest } from './window.ts';

const SEPARATOR: Item = { type: 'separator' };

export function installMenu(window: MainWindow, settings: ShellSettings): void {
  const isMac = process.platform === 'darwin';
  const opens = (label: string, screen: ScreenRequest['screen'], accelerator?: string): Item => ({
    label,
    accelerator,
    click: () => window.show({ screen }),
  });
  const file: Item[] = [
    opens('Add Contact…', 'add', 'CmdOrCtrl+N'),
    opens('Outbox', 'outbox'),
    SEPARATOR,
    opens('Settings…', 'settings', 'CmdOrCtrl+,'),
    opens('Connection…', 'network'),
    startAtLoginItem(),
    {
      label: 'Keep Running When Closed',
      type: 'checkbox',
      checked: settings.values.closesToTray,
      click: ({ checked }) => settings.change({ closesToTray: checked }),
    },
    SEPARATOR,
    { role: 'close' },
    ...(isMac ? [] : [{ role: 'quit' } as const]),
  ];
  const view: Item[] = [
    opens('Search', 'search', 'CmdOrCtrl+F'),
    SEPARATOR,
    { role: 'resetZoom' },
    { role: 'zoomIn' },
    { role: 'zoomOut' },
    { role: 'togglefullscreen' },
  ];
  const shared: Item[] = [
    { label: '&File', submenu: file },
    { role: 'editMenu' },
    { label: '&View', submenu: view },
  ];
  const menus: Item[] = isMac
    ? [{ role: 'appMenu' }, ...shared, { role: 'windowMenu' }]
    : [...shared, { role: 'help', submenu: [{ role: 'about' }] }];
  Menu.setApplicationMenu(Menu.buildFromTemplate(menus));

  window.frame.webContents.on('context-menu', (_event, place) => {
    const items = contextItems(place);
    if (items.length > 0) Menu.buildFromTemplate(items).popup({ window: window.frame });
  });
}

function startAtLoginItem(): Item {
  return {
    label: 'Start at Login',
    type: 'checkbox',
    enabled: canStartAtLogin(),
    checked: startsAtLogin(),
    click(item) {
      try {
        setStartsAtLogin(item.checked);
      } catch (error) {
        item.checked = startsAtLogin();
        dialog.showErrorBox('This setting cannot be changed', messageOf(error));
      }
    },
  };
}

function contextItems({ isEditable, selectionText, linkURL }: ContextMenuParams): Item[] {
  if (isEditable)
    return [{ role: 'cut' }, { role: 'copy' }, { role: 'paste' }, { role: 'selectAll' }];
  if (linkURL) return [{ label: 'Copy Link', click: () => void clipboard.writeText(linkURL) }];
  return selectionText ? [{ role: 'copy' }] : [];
}

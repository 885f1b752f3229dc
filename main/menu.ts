/** The menu bar, and the menu of a right click. */
import { clipboard, dialog, Menu, shell } from 'electron';
import type { ContextMenuParams, MenuItemConstructorOptions as Item, WebContents } from 'electron';
import { messageOf } from '../app/api/carriers/carrier.ts';
import { LOG_PATH } from './log-file.ts';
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
  const help: Item[] = [{ label: 'Open Log', click: () => void openLog() }];
  const menus: Item[] = isMac
    ? [{ role: 'appMenu' }, ...shared, { role: 'windowMenu' }, { role: 'help', submenu: help }]
    : [...shared, { role: 'help', submenu: [...help, { role: 'about' }] }];
  Menu.setApplicationMenu(Menu.buildFromTemplate(menus));

  window.frame.webContents.on('context-menu', (_event, place) => {
    const items = contextItems(place, window.frame.webContents);
    if (items.length > 0) Menu.buildFromTemplate(items).popup({ window: window.frame });
  });
}

/** Not every desktop has a program for that kind of file. */
async function openLog(): Promise<void> {
  if ((await shell.openPath(LOG_PATH)) !== '') shell.showItemInFolder(LOG_PATH);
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

function contextItems(place: ContextMenuParams, contents: WebContents): Item[] {
  const { isEditable, editFlags, dictionarySuggestions, selectionText, linkURL, mediaType, x, y } =
    place;
  if (isEditable)
    return [
      ...dictionarySuggestions.map((word) => ({
        label: word,
        click: () => contents.replaceMisspelling(word),
      })),
      { role: 'undo', enabled: editFlags.canUndo },
      SEPARATOR,
      { role: 'cut', enabled: editFlags.canCut },
      { role: 'copy', enabled: editFlags.canCopy },
      { role: 'paste' },
      { role: 'selectAll' },
    ];
  const items: (Item | false)[] = [
    selectionText !== '' && { role: 'copy' },
    linkURL !== '' && { label: 'Copy Link', click: () => void clipboard.writeText(linkURL) },
    mediaType === 'image' && { label: 'Copy Picture', click: () => contents.copyImageAt(x, y) },
  ];
  return items.filter((item) => item !== false);
}

import { fileURLToPath } from 'node:url';
import { BrowserWindow } from 'electron';
import { serveApi } from '../app/api/channel.ts';
import type { Channel } from '../app/api/channel.ts';
import type { Api } from '../app/api/contract.ts';
import { channelTo } from './ipc-channel.ts';

const built = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export async function openWindow(api: Api): Promise<void> {
  const window = new BrowserWindow({
    width: 1040,
    height: 720,
    minWidth: 640,
    minHeight: 480,
    autoHideMenuBar: true,
    webPreferences: { preload: built('preload.cjs'), sandbox: true, contextIsolation: true },
  });
  const contents = window.webContents;
  contents.setWindowOpenHandler(() => ({ action: 'deny' }));
  contents.on('will-navigate', (event) => event.preventDefault());

  // A reloaded page numbers its commands afresh, so it must not get the last page's answers.
  let channel: Channel | undefined;
  contents.on('did-start-navigation', ({ isMainFrame, isSameDocument, url }) => {
    const isOurPage = channel === undefined || url === contents.getURL();
    if (!isMainFrame || isSameDocument || !isOurPage) return;
    channel?.close();
    channel = channelTo(contents);
    serveApi(api, channel);
  });
  await window.loadFile(built('../renderer/index.html'));
}

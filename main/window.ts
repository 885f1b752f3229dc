/** The app's one window. Closing it hides it, so messages keep coming. */
import { app, BrowserWindow, nativeTheme, screen } from 'electron';
import type { Rectangle } from 'electron';
import type { Carrier } from '../app/api/carriers/carrier.ts';
import { Listeners } from '../app/api/carriers/listeners.ts';
import { forPage, serveApi } from '../app/api/carriers/serve.ts';
import type { Api } from '../app/api/commands/contract.ts';
import type { ApiEvent } from '../app/api/model/events.ts';
import { withFileDialogs } from './file-dialogs.ts';
import { channelTo } from './ipc-channel.ts';
import { launch, packaged } from './launch.ts';
import { log } from './log-file.ts';
import { wasStartedAtLogin } from './login.ts';
import { mayDropFiles } from './quit.ts';
import type { ShellSettings } from './shell-settings.ts';

export type ScreenRequest = Omit<Extract<ApiEvent, { type: 'show' }>, 'type'>;

/** After that, a page that keeps crashing is loaded again only when the user opens the window. */
const MAX_RELOADS = 3;
const FIRST_SIZE = { width: 1040, height: 720 };
/** The page's own --surface, so that nothing flashes before it is drawn. */
const SURFACE = { light: '#ffffff', dark: '#191c1b' };

/** Brings remembered bounds back onto a display, since theirs may have been unplugged. */
function onScreen(bounds: Rectangle): Rectangle {
  const area = screen.getDisplayMatching(bounds).workArea;
  const width = Math.min(bounds.width, area.width);
  const height = Math.min(bounds.height, area.height);
  const x = Math.min(Math.max(bounds.x, area.x), area.x + area.width - width);
  const y = Math.min(Math.max(bounds.y, area.y), area.y + area.height - height);
  return { x, y, width, height };
}

export class MainWindow {
  readonly frame: BrowserWindow;
  readonly #requests = new Listeners();
  #mustMaximize: boolean;

  constructor(api: Api, settings: ShellSettings) {
    const { bounds, isMaximized } = settings.values;
    this.#mustMaximize = isMaximized;
    this.frame = new BrowserWindow({
      ...(bounds ? onScreen(bounds) : FIRST_SIZE),
      minWidth: 360,
      minHeight: 480,
      show: false,
      icon: packaged('resources/icon.png'),
      backgroundColor: nativeTheme.shouldUseDarkColors ? SURFACE.dark : SURFACE.light,
      webPreferences: {
        preload: packaged('dist/node/preload.cjs'),
        sandbox: true,
        contextIsolation: true,
        nodeIntegration: false,
        spellcheck: process.platform === 'darwin',
      },
    });
    this.#serve(api);
    this.#hideOnClose(settings);
    let crashes = 0;
    this.frame.webContents.on('render-process-gone', (_event, { reason }) => {
      log.warn(`the page has ended: ${reason}`);
      if (reason !== 'clean-exit' && ++crashes <= MAX_RELOADS) this.frame.webContents.reload();
    });
  }

  get hasAttention(): boolean {
    return !this.frame.isDestroyed() && this.frame.isVisible() && this.frame.isFocused();
  }

  async load(): Promise<void> {
    if (!launch.isHidden && !wasStartedAtLogin()) this.show();
    await this.frame.loadFile(packaged('dist/renderer/index.html'));
  }

  show(request?: ScreenRequest): void {
    if (this.frame.isDestroyed()) return;
    if (this.frame.webContents.isCrashed()) this.frame.webContents.reload();
    if (this.frame.isMinimized()) this.frame.restore();
    if (this.#mustMaximize) this.frame.maximize();
    this.#mustMaximize = false;
    this.frame.show();
    if (request) this.#requests.emit({ type: 'show', ...request });
  }

  /** A reloaded page numbers its commands afresh, so it must not get the last page's answers. */
  #serve(api: Api): void {
    const contents = this.frame.webContents;
    const withRequests: Api = {
      call: withFileDialogs(api, this.frame),
      subscribe: (listener) => {
        const stops = [api.subscribe(listener), this.#requests.subscribe(listener)];
        return () => stops.forEach((stop) => stop());
      },
    };
    let carrier: Carrier | undefined;
    contents.on('did-start-navigation', ({ isMainFrame, isSameDocument, url }) => {
      const isOurPage = carrier === undefined || url === contents.getURL();
      if (!isMainFrame || isSameDocument || !isOurPage) return;
      carrier?.close();
      carrier = channelTo(contents);
      serveApi(forPage(withRequests), carrier);
    });
  }

  #hideOnClose(settings: ShellSettings): void {
    let isQuitting = false;
    app.on('before-quit', () => (isQuitting = true));
    this.frame.webContents.on('will-prevent-unload', (event) => {
      if (mayDropFiles(this.frame)) event.preventDefault();
      else isQuitting = false;
    });
    // Windows doesn't say `before-quit` when it shuts down.
    this.frame.on('session-end', () => app.quit());
    this.frame.on('close', (event) => {
      settings.change({
        bounds: this.frame.getNormalBounds(),
        isMaximized: this.#mustMaximize || this.frame.isMaximized(),
      });
      if (isQuitting || !settings.values.closesToTray) return;
      event.preventDefault();
      // On macOS, hiding a full-screen window would leave a black screen behind.
      if (process.platform === 'darwin' && this.frame.isFullScreen()) app.hide();
      else this.frame.hide();
    });
  }
}

/**
 * Takes the place of the `electron` module, so that the built main process can run under Node. It
 * reports each call to the parent process, and runs the functions that the parent sends.
 */
import { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

const {
  keyring = 'none',
  isSecondInstance = false,
  answer = 0,
  loginItems = {},
} = JSON.parse(process.env.STAND_IN);
export const world = {
  answer,
  idleState: 'active',
  isFocused: false,
  windows: [],
  trays: [],
  notifications: [],
  /** Windows's Run key. */
  loginItems,
  /** What the taskbar shows over the window's button. */
  overlay: null,
  saveAs: undefined,
};

if (process.platform === 'win32') process.execPath = String.raw`C:\Program Files\Furrow\Furrow.exe`;

const plain = (value) =>
  JSON.parse(
    JSON.stringify(value, (key, each) => (each instanceof EventEmitter ? undefined : each)),
  );
const record = (name, ...args) =>
  process.connected && process.send({ call: [name, ...plain(args)] });

/** An emitter with the given members. Calls of those that are functions are recorded. */
function part(name, members = {}, self = new EventEmitter()) {
  for (const [key, member] of Object.entries(members)) {
    const recording = (...args) => {
      record(`${name}.${key}`, ...args);
      return member(...args);
    };
    self[key] = typeof member === 'function' ? recording : member;
  }
  return self;
}

const nothing = () => undefined;
const doingNothing = (...names) => Object.fromEntries(names.map((name) => [name, nothing]));

/** Says whether a listener called preventDefault. */
export function isPrevented(emitter, name, ...args) {
  let prevented = false;
  emitter.emit(name, { preventDefault: () => (prevented = true) }, ...args);
  return prevented;
}

const exit = (code = 0) => process.send({}, () => process.exit(code));

export const app = part('app', {
  ...doingNothing(
    'setPath',
    'setAppUserModelId',
    'setAsDefaultProtocolClient',
    'setBadgeCount',
    'relaunch',
  ),
  isPackaged: true,
  getPath: (name) => join(process.cwd(), name),
  setLoginItemSettings({ openAtLogin, name, args }) {
    const quoted = (word) => (/[\s"]/.test(word) ? `"${word.replaceAll('"', '\\"')}"` : word);
    if (openAtLogin) world.loginItems[name] = [process.execPath, ...args].map(quoted).join(' ');
    else delete world.loginItems[name];
  },
  /** On Windows, Electron takes the path for a command line too. */
  getLoginItemSettings({ path = process.execPath } = {}) {
    const programOf = (line) => /^"([^"]*)"|^\S*/.exec(line).findLast(Boolean);
    const entries = Object.entries(world.loginItems);
    const launchItems = entries
      .filter(([, line]) => programOf(line) === programOf(path))
      .map(([name]) => ({ name, enabled: true }));
    return { openAtLogin: entries.length > 0, wasOpenedAtLogin: false, launchItems };
  },
  whenReady: () => new Promise(setImmediate),
  requestSingleInstanceLock: () => !isSecondInstance,
  exit,
  quit() {
    app.emit('before-quit');
    const isRefused = world.windows.some((window) => !window.isDestroyed() && !window.close());
    if (!isRefused && !isPrevented(app, 'will-quit')) exit();
  },
});

export class BrowserWindow extends EventEmitter {
  constructor(options) {
    super();
    record('BrowserWindow', options);
    const mainFrame = { url: '' };
    const state = { isVisible: false, isDestroyed: false };
    this.bounds = { x: 0, y: 0, width: options.width, height: options.height };
    this.webContents = part('webContents', {
      ipc: new EventEmitter(),
      mainFrame,
      reload: nothing,
      copyImageAt: nothing,
      setWindowOpenHandler: (handler) => (world.onWindowOpen = handler),
    });
    Object.assign(this.webContents, {
      isDestroyed: () => state.isDestroyed,
      isCrashed: () => false,
      getURL: () => mainFrame.url,
      send: (...toPage) => process.send({ toPage }),
    });
    Object.assign(this, {
      isVisible: () => state.isVisible,
      isDestroyed: () => state.isDestroyed,
      isFocused: () => world.isFocused,
      isMinimized: () => false,
      isFullScreen: () => false,
      isMaximized: () => false,
      getNormalBounds: () => this.bounds,
      close: () => (state.isDestroyed = !isPrevented(this, 'close')),
    });
    const loadFile = async (path) => {
      mainFrame.url = pathToFileURL(path).href;
      this.webContents.emit('did-start-navigation', { isMainFrame: true, url: mainFrame.url });
    };
    const show = () => {
      state.isVisible = true;
      this.emit('show');
    };
    // A hidden window has no button in the taskbar, and so no overlay.
    const hide = () => {
      state.isVisible = false;
      world.overlay = null;
    };
    const setOverlayIcon = (icon) => (world.overlay = state.isVisible ? icon : null);
    part('window', { loadFile, show, hide, setOverlayIcon }, this);
    world.windows.push(this);
    app.emit('web-contents-created', {}, this.webContents);
  }
}

export class Tray extends EventEmitter {
  constructor() {
    super();
    part(
      'tray',
      {
        ...doingNothing('setImage', 'setToolTip'),
        setContextMenu: (menu) => (world.trayMenu = menu),
      },
      this,
    );
  }
}

export class Notification extends EventEmitter {
  static isSupported = () => true;

  constructor(options) {
    super();
    this.show = () => record('notification.show', options);
    this.close = () => record('notification.close');
    world.notifications.push(this);
  }
}

const flatten = (items) => items.flatMap((item) => [item, ...flatten(item.submenu ?? [])]);
export const Menu = {
  buildFromTemplate: (items) =>
    Object.assign(flatten(items), { popup: () => (world.popup = items) }),
  setApplicationMenu: (menu) => (world.menu = menu),
};

/** Like Chromium's, what it encrypts says whether a keyring or the built-in password did. */
export const safeStorage = {
  isAsyncEncryptionAvailable: async () => true,
  encryptStringAsync: async (text) =>
    Buffer.from(
      `${['none', 'locked'].includes(keyring) ? 'v10' : `v11${keyring}`}:${Buffer.from(text).toString('hex')}`,
    ),
  async decryptStringAsync(sealed) {
    const [key, hex] = sealed.toString().split(':');
    if (key !== 'v10' && key !== `v11${keyring}`) throw new Error('Error while decrypting');
    return { result: Buffer.from(hex, 'hex').toString(), shouldReEncrypt: false };
  },
};

export const session = {
  defaultSession: part('session', {
    setSpellCheckerEnabled: nothing,
    setPermissionCheckHandler: (handler) => (world.checkPermission = handler),
    setPermissionRequestHandler: (handler) => (world.requestPermission = handler),
    resolveProxy: async () => 'DIRECT',
  }),
};
export const dialog = part('dialog', {
  showErrorBox: nothing,
  showSaveDialog: async () => ({ canceled: !world.saveAs, filePath: world.saveAs ?? '' }),
  showMessageBoxSync: () => world.answer,
  showMessageBox: async () => ({ response: world.answer }),
});
export const shell = part('shell', {
  openExternal: async () => undefined,
  openPath: async () => '',
  showItemInFolder: nothing,
});
export const clipboard = part('clipboard', { writeText: nothing });
export const powerMonitor = part('powerMonitor', { getSystemIdleState: () => world.idleState });
export const nativeImage = { createFromPath: (path) => path };
export const nativeTheme = { shouldUseDarkColors: false };
export const screen = {
  getDisplayMatching: () => ({ workArea: { x: 0, y: 0, width: 1920, height: 1080 } }),
};

process.on('message', ({ id, source, argument }) => {
  const [window] = world.windows;
  const result = new Function(`return ${source}`)()(
    { app, world, window, powerMonitor, isPrevented },
    argument,
  );
  if (id && process.connected) process.send({ id, result });
});

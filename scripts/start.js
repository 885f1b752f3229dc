/** `npm start`: the Electron window where Electron can run, and otherwise the same app in a browser. */
import { spawn, spawnSync } from 'node:child_process';
import { CLI, ensureBuilt, ROOT } from './workspace.js';

const DOWNLOAD_TIMEOUT_MS = 180_000;

/** Electron's package fetches its binary when it is first asked for the path. */
function findElectron() {
  const { status, stdout } = spawnSync(process.execPath, ['--print', "require('electron')"], {
    cwd: ROOT,
    encoding: 'utf8',
    timeout: DOWNLOAD_TIMEOUT_MS,
  });
  return status === 0 ? stdout.trim().split(/\r?\n/).at(-1) : undefined;
}

function chooseCommand(args) {
  const inBrowser = (why) => {
    console.error(`${why}, so Furrow opens in your browser instead.`);
    return [process.execPath, [CLI, 'ui', ...args]];
  };
  if (process.platform === 'linux' && !process.env.DISPLAY && !process.env.WAYLAND_DISPLAY) {
    return inBrowser("There is no display for Electron's window");
  }
  const electron = findElectron();
  return electron
    ? [electron, [ROOT, ...args]]
    : inBrowser("Electron's binary could not be fetched");
}

ensureBuilt();
const [command, args] = chooseCommand(process.argv.slice(2));
// npm runs scripts in the package's folder. Relative paths should mean what they did to the user.
const child = spawn(command, args, { stdio: 'inherit', cwd: process.env.INIT_CWD });
// A terminal sends Ctrl+C to the child too. Other signals come to this process alone.
process.on('SIGINT', () => process.stdin.isTTY || child.kill('SIGINT'));
process.on('SIGTERM', () => child.kill('SIGTERM'));
child.on('exit', (code) => process.exit(code ?? 1));

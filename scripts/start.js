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

const args = process.argv.slice(2);
/** What the app prints once its window is up. */
const WINDOW_IS_UP = 'furrow: the window is up';
let child;
let isInterrupted = false;

// npm runs scripts in the package's folder. Relative paths should mean what they did to the user.
const start = (command, words, options) =>
  (child = spawn(command, words, { cwd: process.env.INIT_CWD, stdio: 'inherit', ...options }));

function inBrowser(why) {
  console.error(`${why}, so Furrow opens in your browser instead.`);
  const words = args.map((word) => (word === '--hidden' ? '--no-open' : word));
  start(process.execPath, [CLI, 'ui', ...words]).on('exit', (code) => process.exit(code ?? 1));
}

/** Turning the sandbox off would also start it, and is never done. */
function whyNot(output, ending) {
  if (/SUID sandbox|No usable sandbox|--no-sandbox/.test(output))
    return "Electron's sandbox cannot start here, because this system restricts user namespaces or the app runs as root";
  const lines = output.split(/\r?\n/).filter((line) => line.trim() !== '');
  const last = lines.findLast((line) => /FATAL|error/i.test(line)) ?? lines.at(-1);
  return `Electron failed before its window was up (${last?.replace(/^\[[^\]]*\] */, '').replace(/\.$/, '') ?? ending})`;
}

/** What it says is held back until the window is up, so that a failure takes one line. */
function inWindow(electron) {
  let output = '';
  let isUp = false;
  const env = { ...process.env, FURROW_WHEN_UP: WINDOW_IS_UP };
  const running = start(electron, [ROOT, ...args], { env, stdio: ['inherit', 'inherit', 'pipe'] });
  running.stderr.setEncoding('utf8').on('data', (text) => {
    output += text;
    isUp ||= output.includes(WINDOW_IS_UP);
    if (!isUp) return;
    process.stderr.write(output.replace(`${WINDOW_IS_UP}\n`, ''));
    output = '';
  });
  running.on('error', (error) => (output += error.message));
  running.on('close', (code, signal) => {
    // A second start ends well, and leaves the window to the first.
    if (isUp || isInterrupted || code === 0) process.exit(code ?? 1);
    inBrowser(whyNot(output, signal ?? `exit code ${code}`));
  });
}

ensureBuilt();
for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(signal, () => {
    isInterrupted = true;
    // A terminal sends Ctrl+C to the child too. Other signals come to this process alone.
    if (signal === 'SIGTERM' || !process.stdin.isTTY) child?.kill(signal);
  });
if (process.platform === 'linux' && !process.env.DISPLAY && !process.env.WAYLAND_DISPLAY) {
  inBrowser("There is no display for Electron's window");
} else {
  const electron = findElectron();
  if (electron) inWindow(electron);
  else inBrowser("Electron's binary could not be fetched");
}

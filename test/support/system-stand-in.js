/**
 * Loaded before the main process, to make Node behave as Electron does on the system that a test
 * names. Each rule is from Electron's source, or from that system's documentation.
 */
import childProcess from 'node:child_process';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const { platform = 'linux' } = JSON.parse(process.env.STAND_IN);
Object.defineProperty(process, 'platform', { value: platform });
Object.defineProperty(process.versions, 'electron', { value: 'stand-in', enumerable: true });

if (platform === 'win32') {
  // An antivirus opens each file that has just been received, and a rename fails meanwhile.
  const { rename } = fs.promises;
  const heldSince = new Map();
  fs.promises.rename = async (from, to) => {
    if (!heldSince.has(from)) heldSince.set(from, Date.now());
    if (to.includes('received') && Date.now() - heldSince.get(from) < 300)
      throw Object.assign(new Error('EPERM: operation not permitted, rename'), {
        code: 'EPERM',
        syscall: 'rename',
      });
    return rename(from, to);
  };
}

if (platform === 'darwin') {
  const { execFile } = childProcess;
  childProcess.execFile = (program, args, ...rest) => {
    if (program !== '/usr/bin/xattr') return execFile(program, args, ...rest);
    const [, name, value, path] = args;
    return fs.writeFile(`${path}:${name}`, value, rest.at(-1));
  };
}

// Electron's `fs` looks inside any path that has ".asar" in it. Its `original-fs` does not.
globalThis.originalFs = { ...fs, promises: { ...fs.promises } };
for (const [module, names] of [
  [fs.promises, ['open', 'readFile', 'writeFile', 'copyFile', 'stat', 'rm']],
  [fs, ['createReadStream', 'existsSync']],
])
  for (const name of names) {
    const original = module[name];
    module[name] = (path, ...rest) => {
      if (/\.asar($|\/)/.test(String(path))) throw new Error(`Invalid package ${path}`);
      return original(path, ...rest);
    };
  }
syncBuiltinESMExports();

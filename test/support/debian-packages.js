/** The real programs that tests run, and the Debian packages that bring them. */
import { existsSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';

/** Each package, with the names under which its program or file may be found. */
const PACKAGES = {
  caddy: ['caddy'],
  chromium: [process.env.FURROW_CHROMIUM ?? 'chromium', 'chromium-browser', 'google-chrome'],
  curl: ['curl'],
  'dante-server': ['danted'],
  fish: ['fish'],
  haproxy: ['haproxy'],
  iproute2: ['ip'],
  'krb5-admin-server': ['kadmin.local'],
  'krb5-kdc': ['krb5kdc'],
  'krb5-user': ['kinit'],
  'libkrb5-dev': ['krb5-config'],
  microsocks: ['microsocks'],
  mitmproxy: ['mitmdump'],
  mosquitto: ['mosquitto'],
  'nats-server': ['nats-server'],
  nftables: ['nft'],
  'nginx-light': ['nginx'],
  openssl: ['openssl'],
  postgresql: [18, 17, 16, 15, 14].map((version) => `/usr/lib/postgresql/${version}/bin/initdb`),
  'prometheus-alertmanager': ['prometheus-alertmanager', 'alertmanager'],
  privoxy: ['privoxy'],
  smbclient: ['smbclient'],
  squid: ['squid'],
  systemd: ['systemd-analyze'],
  tinyproxy: ['tinyproxy'],
  tshark: ['tshark'],
  winbind: ['ntlm_auth'],
  zsh: ['zsh'],
};

/** Installed along with the package, and not worth a skip. */
const COMPANIONS = { chromium: ['fonts-noto-color-emoji'] };

export function locate(name) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin'];
  return PACKAGES[name]
    .flatMap((file) => (isAbsolute(file) ? [file] : folders.map((folder) => join(folder, file))))
    .find((path) => existsSync(path));
}

const ONLY_FOR_BENCHMARKS = ['mosquitto', 'nats-server'];

export const packagesFor = (isBenchmark) =>
  Object.keys(PACKAGES).filter((name) => isBenchmark || !ONLY_FOR_BENCHMARKS.includes(name));

export function missingPackages(names) {
  return names
    .filter((name) => !locate(name))
    .flatMap((name) => [name, ...(COMPANIONS[name] ?? [])]);
}

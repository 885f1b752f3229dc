/** Real web servers in front of a relay, and a real proxy that decrypts. They reach only loopback. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../scripts/workspace.js';
import { needs } from './needs.ts';
import { nginx, startProxy, untilListening } from './proxies.ts';
import { scratchFolder } from './scratch.ts';

/** A self-signed certificate, standing in for a public one. */
export function certificateFrom(context, issuer) {
  needs(context, 'openssl');
  const folder = scratchFolder();
  const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes';
  const names = ['-subj', `/CN=${issuer}`, '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
  execFileSync('openssl', [...request.split(' '), ...names, '-out', cert, '-keyout', key], {
    stdio: 'ignore',
  });
  return { cert, key };
}

const shipped = (name) => readFileSync(join(ROOT, 'deploy', name), 'utf8');

/** Stands at the tunnel and HTTP ports of a relay that clients know by another address than it listens on. */
export function defaultNginx(context, { host, ports }) {
  const { cert, key } = certificateFrom(context, 'Front CA');
  return nginx(context, (port) => [
    `server { listen ${host}:${ports.tunnel} ssl; ssl_certificate ${cert}; ssl_certificate_key ${key};`,
    `  location / { proxy_pass http://127.0.0.1:${ports.http}; } }`,
    `server { listen ${host}:${ports.http}; listen 127.0.0.1:${port}; return 301 https://$host$request_uri; }`,
  ]);
}

/** The shipped configurations, at `port`, for a relay at `relayPort`. nginx keeps the path and Caddy strips it. */
export const SHIPPED_FRONTS = {
  nginx(context, port, relayPort) {
    const { cert, key } = certificateFrom(context, 'Front CA');
    return nginx(context, (probePort) =>
      shipped('nginx.conf')
        .replace('127.0.0.1:2492', `127.0.0.1:${relayPort}`)
        .replace('listen 443 ssl;', `listen 127.0.0.1:${port} ssl; listen 127.0.0.1:${probePort};`)
        .replace(/\/etc\S+fullchain.pem/, cert)
        .replace(/\/etc\S+privkey.pem/, key),
    );
  },
  async caddy(context, port, relayPort) {
    const { cert, key } = certificateFrom(context, 'Front CA');
    await startProxy(context, 'caddy', ({ port: probePort, folder, file }) => {
      const site = shipped('Caddyfile')
        .replace('127.0.0.1:2492', `127.0.0.1:${relayPort}`)
        .replace(
          /^example.com \{/m,
          `https://localhost:${port} {\nbind 127.0.0.1\ntls ${cert} ${key}`,
        );
      const options = [
        '{',
        'admin off',
        'auto_https off',
        `storage file_system ${folder}`,
        'servers {',
        'protocols h1 h2',
        '}',
        '}',
      ];
      const probe = [`http://:${probePort} {`, 'bind 127.0.0.1', '}'];
      return ['run', '--adapter', 'caddyfile', '--config', file('Caddyfile', options, site, probe)];
    });
    await untilListening(port);
  },
};

/** It refuses plain HTTP, and decrypts every tunnel. With `trusts` it also refuses a server that has another certificate. */
export function mitmproxy(context, { trusts = '', passesWebSockets = true } = {}) {
  return startProxy(context, 'mitmproxy', ({ port, folder, file }) => {
    const policy = file(
      'policy.py',
      'from mitmproxy import http',
      'def request(flow):',
      `    if flow.request.scheme == "http" or ("upgrade" in flow.request.headers and ${passesWebSockets ? 'False' : 'True'}):`,
      '        flow.response = http.Response.make(403, b"Forbidden by policy")',
    );
    const settings = [
      `confdir=${folder}`,
      'rawtcp=false',
      trusts ? `ssl_verify_upstream_trusted_ca=${trusts}` : 'ssl_insecure=true',
    ];
    return [
      '-q',
      '--listen-host',
      '127.0.0.1',
      '-p',
      `${port}`,
      '-s',
      policy,
      ...settings.flatMap((setting) => ['--set', setting]),
    ];
  });
}

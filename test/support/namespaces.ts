/** Several computers on this one: network namespaces around a router, which has the relay. Needs root. */
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { locate } from './debian-packages.js';
import { needs, skipBecause } from './needs.ts';
import { scratchFolder } from './scratch.ts';

export const ROUTER = '10.77.0.1';

const ip = (line) => execFileSync(locate('iproute2'), line.split(' '));

export function startNetwork(context) {
  needs(context, 'iproute2', 'nftables');
  if (process.getuid?.() !== 0) skipBecause(context, 'Only root can make a network namespace.');
  const prefix = `furrow-${randomBytes(4).toString('hex')}`;
  function add(name) {
    const namespace = `${prefix}-${name}`;
    ip(`netns add ${namespace}`);
    onTestFinished(() => void ip(`netns delete ${namespace}`));
    ip(`-n ${namespace} link set lo up`);
    return { namespace, launcher: [locate('iproute2'), 'netns', 'exec', namespace] };
  }
  const router = add('router');
  const onRouter = (...command) =>
    execFileSync(router.launcher[0], [...router.launcher.slice(1), ...command]);
  ip(`-n ${router.namespace} address add ${ROUTER}/32 dev lo`);
  onRouter('sh', '-c', 'echo 1 > /proc/sys/net/ipv4/ip_forward');
  let count = 0;

  return {
    router,
    addComputer() {
      const subnet = `10.77.${++count}`;
      const computer = add(count);
      ip(
        `-n ${router.namespace} link add to${count} type veth peer name eth0 netns ${computer.namespace}`,
      );
      for (const [{ namespace }, device, host] of [
        [router, `to${count}`, 1],
        [computer, 'eth0', 2],
      ]) {
        ip(`-n ${namespace} address add ${subnet}.${host}/24 dev ${device}`);
        ip(`-n ${namespace} link set ${device} up`);
      }
      ip(`-n ${computer.namespace} route add default via ${subnet}.1`);
      return computer;
    },
    /** The router ignores the first packet of each connection to it, so connecting takes a second. */
    slowDownConnecting() {
      onRouter(
        locate('nftables'),
        'add table inet slow; add set inet slow seen { type inet_service; flags dynamic; }; add chain inet slow in { type filter hook input priority 0; }; add rule inet slow in tcp flags syn tcp sport != @seen add @seen { tcp sport } drop',
      );
    },
    /** What the router does with packets from one computer to another: `accept`, or silently `drop`. */
    betweenComputers(policy) {
      onRouter(
        locate('nftables'),
        `flush ruleset; add table inet wall; add chain inet wall through { type filter hook forward priority 0; policy ${policy}; }`,
      );
    },
  };
}

/** The same computer, with these lines as its hosts file. */
export function withHosts({ launcher }, ...lines) {
  const file = join(scratchFolder(), 'hosts');
  writeFileSync(file, `${lines.join('\n')}\n`);
  return {
    launcher: [...launcher, 'sh', '-c', 'mount --bind "$0" /etc/hosts && exec "$@"', file],
  };
}

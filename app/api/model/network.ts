/** How a profile reaches its relay: the settings, and the report of a connection test. */
import { z } from 'zod';

/** Groove's seven, and then our two. Programs rely on this order, which is not that of the ladder. */
export const TRANSPORTS = [
  'direct',
  'direct-443',
  'secure-tunnel',
  'socks5',
  'longlived',
  'keepalive',
  'polling',
  'websocket',
  'long-poll',
] as const;
export const transport = z.enum(TRANSPORTS);

const short = z.string().max(255);

const proxyAddress = z.object({
  kind: z.enum(['http', 'https', 'socks5', 'socks4', 'socks4a']),
  host: short,
  port: z.int().min(0).max(65535),
  /** Tried too, if the proxy's URL named no port. */
  otherPort: z.int().min(1).max(65535).optional(),
  /** Set by socks5h://, which forbids looking the relay's name up here. */
  resolvesEveryName: z.boolean().optional(),
});

/** The password is apart from these, since it never comes back to a front end. */
export const networkSettings = z.object({
  mode: z.enum(['none', 'system', 'manual', 'pac']),
  proxy: proxyAddress,
  pacUrl: z.string().max(2000),
  user: short,
  domain: short,
  /** Hosts to reach without the proxy, as in NO_PROXY. */
  bypass: z.string().max(10_000),
  proxyOnly: z.boolean(),
  transports: z.array(transport),
});

/** Without a password, the saved one stays. */
export const networkDraft = networkSettings.extend({ password: short.optional() });

/** The command line's options, which hold for one process and are never saved. */
export const networkOverrides = z.object({
  proxy: z.string().optional(),
  proxyOnly: z.boolean().optional(),
  transport: transport.optional(),
});

const routeReport = z.object({
  name: transport,
  proxy: z.string().nullable(),
  state: z.enum(['trying', 'ok', 'failed', 'not tried']),
  ms: z.number().nullable(),
  step: z.string().nullable(),
  error: z.string().nullable(),
  /** Who issued the outer certificate of a web transport. */
  issuer: z.string().optional(),
});

export const networkReport = z.object({
  relay: z.string(),
  /** What went wrong in finding the proxies. */
  notes: z.array(z.string()),
  /** In the order of preference. The first that is ok would be chosen. */
  routes: z.array(routeReport),
});

export type Transport = z.infer<typeof transport>;
export type ProxyAddress = z.infer<typeof proxyAddress>;
export type NetworkSettings = z.infer<typeof networkSettings>;
export type NetworkDraft = z.infer<typeof networkDraft>;
export type NetworkOverrides = z.infer<typeof networkOverrides>;
export type RouteReport = z.infer<typeof routeReport>;
export type NetworkReport = z.infer<typeof networkReport>;

export const DEFAULT_NETWORK: NetworkSettings = {
  mode: 'system',
  proxy: { kind: 'http', host: '', port: 8080 },
  pacUrl: '',
  user: '',
  domain: '',
  bypass: '',
  proxyOnly: false,
  transports: [...TRANSPORTS],
};

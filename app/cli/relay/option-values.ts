/** The parsers of the values of `furrow relay`'s options. */
import { InvalidArgumentError } from 'commander';
import { normalWebUrl } from '../../protocol/envelope/extension.ts';
import type { RelayPorts } from '../../protocol/envelope/fields.ts';
import { parsePort } from '../options/options.ts';

export function parseSoapUrl(url: string): string {
  if (/^https?:\/\//.test(url) && URL.canParse(url))
    return url.replace(/^(\w+:\/\/[^/]+)\/?$/, '$1/SOAP');
  throw new InvalidArgumentError('Give one like http://relay.example.com:8009/SOAP.');
}

export function parseWebUrl(typed: string): string {
  const url = normalWebUrl(typed.trim());
  if (url) return url;
  throw new InvalidArgumentError(
    'Give one like https://example.com/chat: at most 200 characters, with no user, query or fragment.',
  );
}

/** For an option that takes a list with commas, and may be repeated. */
export const appendList = (list: string, earlier: string[] = []): string[] => [
  ...earlier,
  ...list.split(',').map((each) => each.trim()),
];

export function parsePorts(list: string): RelayPorts {
  const [sstp, tunnel = 0, http = 0, ...surplus] = list.split(',').map(parsePort);
  if (sstp && surplus.length === 0) return { sstp, tunnel, http };
  throw new InvalidArgumentError(
    'Give up to three ports, such as 2492,443,80. The second and third may be 0 for none.',
  );
}

/** The XML of MS-GRVSPMR: a strict reader, and the canonical form that is signed (3.1.2.2.2). */
import { SaxesParser } from 'saxes';
import { MalformedError } from '../wire/reader.ts';

export const PROLOG = "<?xml version='1.0'?><?groove.net version='1.0'?>";
const MAX_DEPTH = 8;

export interface Element {
  readonly name: string;
  readonly attributes: Record<string, string>;
  readonly children: Element[];
  text: string;
}

export const element = (
  name: string,
  attributes: Record<string, string | number> = {},
  children: Element[] = [],
  text = '',
): Element => ({
  name,
  attributes: Object.fromEntries(
    Object.entries(attributes).map(([key, value]) => [key, String(value)]),
  ),
  children,
  text,
});

/** A document type is refused, and with it every entity but XML's own five. */
export function parseXml(text: string): Element {
  const document = element('');
  const open = [document];
  const parser = new SaxesParser();
  parser.on('error', ({ message }) => {
    throw new MalformedError(`it is not XML (${message.slice(0, 100).replace(/\.$/, '')})`);
  });
  parser.on('doctype', () => {
    throw new MalformedError('it has a DTD');
  });
  parser.on('opentag', ({ name, attributes }) => {
    const opened = element(name, attributes);
    open.at(-1)?.children.push(opened);
    if (open.push(opened) > MAX_DEPTH) throw new MalformedError('it is nested too deeply');
  });
  parser.on('text', (more) => ((open.at(-1) ?? document).text += more.trim()));
  parser.on('closetag', () => open.pop());
  parser.write(text.trimStart()).close();
  return document.children[0] ?? document;
}

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
const escaped = (text: string): string =>
  text.replace(/[&<>"\t\n\r]/g, (mark) => ESCAPES[mark] ?? `&#${mark.charCodeAt(0)};`);

export function formatXml({ name, attributes, children, text }: Element): string {
  const sorted = Object.entries(attributes).sort(([a], [b]) => (a < b ? -1 : 1));
  const start = name + sorted.map(([key, value]) => ` ${key}="${escaped(value)}"`).join('');
  const content = escaped(text) + children.map(formatXml).join('');
  return content ? `<${start}>${content}</${name}>` : `<${start}/>`;
}

export const canonical = (root: Element): Buffer => Buffer.from(PROLOG + formatXml(root));

/** Prefixes are their writer's choice. */
export const localName = ({ name }: Element): string => name.replace(/^.*:/, '');

export class MissingError extends MalformedError {}

export function childOf(parent: Element, name: string): Element {
  const child = parent.children.find((each) => localName(each) === name);
  if (!child) throw new MissingError(`it has no ${name} element`);
  return child;
}

export function attributeOf({ attributes }: Element, name: string): string {
  const value = attributes[name];
  if (value === undefined) throw new MissingError(`it has no ${name} attribute`);
  return value;
}

export const bytesOf = (owner: Element, name: string): Buffer =>
  Buffer.from(attributeOf(owner, name), 'base64');

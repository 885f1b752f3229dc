import { expect, test } from 'vitest';
import { decodeDpp, encodeDpp } from '../../app/protocol/presence/messages.ts';
import { elGamalDecrypt, elGamalEncrypt } from '../../app/protocol/security/elgamal.ts';
import { marc4 } from '../../app/protocol/security/marc4.ts';
import { bytesOf, commandsIn } from '../support/sstp-pair.ts';
import { fromHex, vectors } from '../support/vectors.ts';
import * as security from '../../app/protocol/security/messages.ts';

function wire(context, layer) {
  const entries = vectors(context, 'wire.json').filter((entry) => entry.layer === layer);
  expect(entries).not.toEqual([]);
  return entries;
}

function codecOf({ type, token }) {
  const isAccountLayer =
    type.startsWith('Attach') || (type === 'Register' && security.isIdentityRegister(token));
  return isAccountLayer
    ? { decode: security.decodeAccountMessage, encode: security.encodeAccountMessage }
    : { decode: security.decodeDeviceMessage, encode: security.encodeDeviceMessage };
}

/** A security message, spelled as the vectors spell it. */
function spell({ type, minor, identities, accountLayer, ...fields }) {
  const spelled = Object.entries(fields).map(([name, value]) => [
    name,
    Buffer.isBuffer(value) ? value.toString('hex') : value,
  ]);
  return {
    message: type,
    version: `1.${minor}`,
    ...Object.fromEntries(spelled),
    ...identities,
    ...(accountLayer && { accountLayer: spell(accountLayer) }),
  };
}

test('each SSTP trace decodes to its fields and encodes back to its bytes', (context) => {
  for (const { name, hex, fields } of wire(context, 'sstp')) {
    const [command, surplus] = commandsIn(fromHex(hex), 5);
    const codec = command.token && codecOf(command);
    const message = codec?.decode(command.token);
    const version = command.version && `${command.version.major}.${command.version.minor}`;

    expect(surplus, name).toBeUndefined();
    expect(name).toMatch(new RegExp(`^${command.type}\\b`));
    expect({ ...command, version, token: message && spell(message) }, name).toMatchObject(fields);
    expect(bytesOf([{ ...command, token: codec?.encode(message) }], 5).toString('hex'), name).toBe(
      hex,
    );
  }
});

test('each security trace decodes to its fields and encodes back to its bytes', (context) => {
  for (const { name, hex, fields } of wire(context, 'security')) {
    const message = security.decodeAccountMessage(fromHex(hex));
    expect(spell(message), name).toEqual(fields);
    expect(security.encodeAccountMessage(message).toString('hex'), name).toBe(hex);
  }
});

test('each presence trace decodes to its fields and encodes back to its bytes', (context) => {
  for (const { name, hex, fields } of wire(context, 'dpp')) {
    const { version, message } = decodeDpp(fromHex(hex));
    const [type, statedVersion] = name.split(' ');
    expect([version, message], name).toEqual([parseInt(statedVersion), { type, ...fields }]);
    expect(encodeDpp(version, message).toString('hex'), name).toBe(hex);
  }
});

test('MARC4 agrees with Crypto++', (context) => {
  const { marc4: cases } = vectors(context, 'crypto.json');
  const encrypted = cases.map(({ key, iv, plaintext }) =>
    marc4(fromHex(key), fromHex(iv), fromHex(plaintext)).toString('hex'),
  );
  expect(encrypted).toEqual(cases.map(({ ciphertext }) => ciphertext));
  expect(cases).not.toEqual([]);
});

test('ElGamal opens what Crypto++ encrypted, and what it encrypts to the same key', (context) => {
  const { elgamalKey, elgamal: cases } = vectors(context, 'crypto.json');
  const key = Object.fromEntries(
    Object.entries(elgamalKey).map(([name, hex]) => [name, BigInt(`0x${hex}`)]),
  );
  expect(cases).not.toEqual([]);
  for (const { plaintext, ciphertext } of cases) {
    expect(elGamalDecrypt(key, fromHex(ciphertext)).toString('hex')).toBe(plaintext);
    expect(elGamalDecrypt(key, elGamalEncrypt(key, fromHex(plaintext))).toString('hex')).toBe(
      plaintext,
    );
  }
});

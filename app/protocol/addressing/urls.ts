/** The four kinds of Groove URL, and ours for groups. */
import { createHash, randomBytes } from 'node:crypto';

/** Groove's own URLs leave out the look-alikes l, o, 0 and 1. */
const ALPHABET = 'abcdefghijkmnpqrstuvwxyz23456789';
const RANDOM_NAME_LENGTH = 39;
const IDENTITY_NAME_LENGTH = 32;

/** Spells the low five bits of each byte. */
function spell(bytes: Buffer): string {
  return Array.from(bytes, (byte) => ALPHABET.charAt(byte % ALPHABET.length)).join('');
}

/** 195 random bits, in the form of a Groove GUID. */
export function randomName(): string {
  return spell(randomBytes(RANDOM_NAME_LENGTH));
}

export const relayUrlOf = (host: string): string => `grooveDNS://${host}`;
export const newDeviceUrl = (): string => `dpp:///${randomName()}`;
export const newAccountUrl = (): string => `grooveAccount://${randomName()}@`;

/** 160 bits of the key's hash, so whoever holds the key proves the identity by signing. */
export function identityUrlOf(signingKey: Buffer): string {
  const digest = createHash('sha256').update('furrow identity\0').update(signingKey).digest();
  return `grooveIdentity://${spell(digest.subarray(0, IDENTITY_NAME_LENGTH))}@`;
}

// Other clients make their URLs in other ways, so only the scheme and the length are checked
// (MS-GRVSSTP, notes 10 and 13).
export const isDeviceUrl = (url: string): boolean => /^dpp:\/\/[!-~]{1,200}$/.test(url);
export const isAccountUrl = (url: string): boolean => /^grooveAccount:\/\/[!-~]{1,200}$/.test(url);
export const isIdentityUrl = (url: string): boolean => /^grooveIdentity:\/\/[!-~]{1,80}$/.test(url);

/** Groups are Furrow's own, and their URLs never reach a relay. */
export const groupUrlOf = (id: string): string => `furrowGroup://${id}`;
export const isGroupUrl = (url: string): boolean => /^furrowGroup:\/\/[\w-]{1,64}$/.test(url);

/** Relay URLs hold DNS names, and resource URLs are spelled in several ways, so case is ignored. */
export const isSameUrl = (a: string, b: string): boolean => a.toLowerCase() === b.toLowerCase();

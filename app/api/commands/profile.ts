/** Joining a team, and what the user shows of themselves. */
import { z } from 'zod';
import { preferences, profile } from '../model/model.ts';
import { command, nothing, overrides, passphrase, pasted, timeoutMs } from './fields.ts';

export const PROFILE_COMMANDS = {
  /** Null until this profile has joined a team. */
  'profile.get': command(nothing, profile.nullable()),
  /** With an invitation, or with the code that links this device to another. */
  'profile.join': command(
    z.object({ invitation: pasted, isListed: z.boolean().optional(), timeoutMs, overrides }),
    profile,
  ),
  /** Moves to the invitation's relay, or back into our own, with all that the profile has. */
  'profile.rejoin': command(z.object({ invitation: pasted, timeoutMs, overrides }), profile),
  /** Fetches an invitation from a team's sign-in server, and joins with it. */
  'profile.signIn': command(
    z.object({
      url: z.string().max(2048),
      user: z.string().max(300),
      password: passphrase,
      isListed: z.boolean().optional(),
      timeoutMs,
      overrides,
    }),
    profile,
  ),

  /** `isTaken` if the name looks like a contact's, whose Furrow will then warn of it. */
  'profile.rename': command(
    z.object({ name: z.string(), unlessTaken: z.boolean().optional() }),
    profile.extend({ isTaken: z.boolean() }),
  ),
  /** A small PNG, JPEG or WebP. Null removes it. */
  'profile.setPicture': command(z.object({ base64: z.base64().nullable() }), profile),
  'preferences.get': command(nothing, preferences),
  'preferences.set': command(preferences.partial(), preferences),

  /** While the user is idle, Available shows as Away. */
  'presence.setIdle': command(z.object({ isIdle: z.boolean() }), nothing),
};

/**
 * Every command that a front end can give, gathered from one file for each family.
 *
 * A command may be given again when its answer is lost, so each must be safe to repeat.
 */
import type { z } from 'zod';
import type { Listener } from '../model/events.ts';
import { CONTACT_COMMANDS } from './contacts.ts';
import { DEVICE_COMMANDS } from './devices.ts';
import { FILE_COMMANDS } from './files.ts';
import { GROUP_COMMANDS } from './groups.ts';
import { HOSTING_COMMANDS } from './hosting.ts';
import { INBOX_COMMANDS } from './inbox.ts';
import { MESSAGE_COMMANDS } from './messages.ts';
import { NETWORK_COMMANDS } from './network.ts';
import { PROFILE_COMMANDS } from './profile.ts';

export const COMMANDS = {
  ...PROFILE_COMMANDS,
  ...HOSTING_COMMANDS,
  ...NETWORK_COMMANDS,
  ...CONTACT_COMMANDS,
  ...GROUP_COMMANDS,
  ...DEVICE_COMMANDS,
  ...FILE_COMMANDS,
  ...MESSAGE_COMMANDS,
  ...INBOX_COMMANDS,
};

export type CommandName = keyof typeof COMMANDS;
export type Input<Name extends CommandName> = z.infer<(typeof COMMANDS)[Name]['input']>;
export type Output<Name extends CommandName> = z.infer<(typeof COMMANDS)[Name]['output']>;

/** A command that takes nothing is called with no argument. */
export type Arguments<Name extends CommandName> =
  Input<Name> extends undefined ? [] : [Input<Name>];

export interface Api {
  /** Fails with an error whose message is meant for a person. */
  call<Name extends CommandName>(name: Name, ...input: Arguments<Name>): Promise<Output<Name>>;
  /** Returns the function that unsubscribes. */
  subscribe(listener: Listener): () => void;
}

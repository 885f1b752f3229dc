/** Makes an `Api` of a handler for each command. */
import { z } from 'zod';
import { COMMANDS } from './contract.ts';
import type { CommandName, Input, Output } from './contract.ts';

type Answer<Name extends CommandName> =
  Output<Name> extends undefined ? unknown : Output<Name> | Promise<Output<Name>>;

export type Handlers = { [Name in CommandName]: (input: Input<Name>) => Answer<Name> };

/** The handlers of one family of commands. */
export type HandlersOf<Family> = Pick<Handlers, keyof Family & CommandName>;

/** The one place where a front end's input is checked. */
export async function dispatch<Name extends CommandName>(
  handlers: Handlers,
  name: Name,
  input: unknown,
): Promise<Output<Name>> {
  const { input: inputSchema, output: outputSchema } = COMMANDS[name];
  const checked = inputSchema.safeParse(input);
  if (!checked.success) {
    throw new Error(
      `Invalid input for ${name}: ${z.prettifyError(checked.error).replace(/\s+/g, ' ')}`,
    );
  }
  const output: unknown = await Promise.resolve(handlers[name](checked.data as Input<Name>));
  return (outputSchema instanceof z.ZodUndefined ? undefined : output) as Output<Name>;
}

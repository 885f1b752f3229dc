/** Takes options from the environment, as a container gives them: --trust-front from FURROW_TRUST_FRONT. */
import type { Command, Option } from 'commander';
import { messageOf } from '../../api/carriers/carrier.ts';
import { Exit, EXIT } from '../terminal/exit.ts';

const variableOf = (option: Option): string =>
  `FURROW_${option.name().toUpperCase().replaceAll('-', '_')}`;

function valueOf(option: Option, text: string): unknown {
  if (!option.isBoolean())
    return option.parseArg ? option.parseArg<unknown>(text, undefined) : text;
  if (/^(1|true|yes|on)$/i.test(text)) return true;
  if (/^(0|false|no|off)$/i.test(text)) return false;
  throw new Error('Give true or false.');
}

/** Commander's own would take "false" for true, and an empty variable for a value. */
export function withEnvironment(command: Command): Command {
  return command
    .addHelpText(
      'after',
      '\nEach option can also come from the environment, such as --ports from FURROW_PORTS.',
    )
    .hook('preAction', () => {
      for (const option of command.options) {
        const text = process.env[variableOf(option)];
        if (!text || command.getOptionValueSource(option.attributeName()) === 'cli') continue;
        try {
          command.setOptionValueWithSource(option.attributeName(), valueOf(option, text), 'env');
        } catch (error) {
          throw new Exit(EXIT.usage, `${variableOf(option)} is invalid. ${messageOf(error)}`);
        }
      }
    });
}

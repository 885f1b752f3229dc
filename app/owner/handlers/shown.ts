/** Gives stored messages their files' progress, on their way to a front end. */
import type { Message } from '../../api/model/messages.ts';
import type { Team } from '../team/team.ts';

export const shownOne = async <Each extends Message>(
  team: Team,
  message: Promise<Each>,
): Promise<Each> => team.client.shown(await message);

export const shownAll = async <Each extends Message>(
  team: Team,
  messages: Promise<Each[]>,
): Promise<Each[]> => (await messages).map((each) => team.client.shown(each));

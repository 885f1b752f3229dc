import type { Output } from '../../app/api/commands/contract.ts';

export type Member = Output<'groups.members'>[number];

interface Props {
  members: Member[];
  /** Each is given only if the user may do it. */
  onRemove?: (member: Member) => void;
  onToggleAdministrator?: (member: Member) => void;
}

export function MemberList({ members, onRemove, onToggleAdministrator }: Props) {
  return (
    <ul className="entries picker" tabIndex={0} aria-label="Members">
      {members.map((member) => {
        const { identityUrl, name, isAdministrator, isContact } = member;
        const facts = [isAdministrator && 'Administrator', !isContact && 'Not a contact'].filter(
          Boolean,
        );
        const verb = isAdministrator ? 'Dismiss' : 'Promote';
        return (
          <li key={identityUrl} className="entry">
            <span>
              <bdi>{name}</bdi>
              {facts.length > 0 && <small>{facts.join(' · ')}</small>}
            </span>
            {onToggleAdministrator && (
              <button
                type="button"
                className="quiet"
                aria-label={`${verb} ${name}`}
                onClick={() => onToggleAdministrator(member)}
              >
                {verb}
              </button>
            )}
            {onRemove && (
              <button
                type="button"
                className="quiet"
                aria-label={`Remove ${name}`}
                onClick={() => onRemove(member)}
              >
                Remove
              </button>
            )}
          </li>
        );
      })}
    </ul>
  );
}

import { useState } from 'react';
import { messageOf } from '../../app/api/carriers/carrier.ts';

export interface Action {
  readonly isBusy: boolean;
  readonly problem: string | undefined;
  readonly run: (work: () => Promise<unknown>) => void;
  /** For when what failed has been changed. */
  readonly forgetProblem: () => void;
}

/** Something that the user asked for: whether it is under way, and why it failed. */
export function useAction(): Action {
  const [state, setState] = useState<{ isBusy: boolean; problem?: string }>({ isBusy: false });
  return {
    isBusy: state.isBusy,
    problem: state.problem,
    forgetProblem: () => setState((old) => (old.problem ? { isBusy: old.isBusy } : old)),
    run(work) {
      setState({ isBusy: true });
      work().then(
        () => setState({ isBusy: false }),
        (error: unknown) => setState({ isBusy: false, problem: messageOf(error) }),
      );
    },
  };
}

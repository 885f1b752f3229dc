import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { scriptFor } from '../../app/cli/completion/scripts.ts';
import { createProgram } from '../../app/cli/program.ts';
import { needs } from '../support/needs.ts';
import { scratchFolder } from '../support/scratch.ts';

/** Each asks the shell what it offers at the end of a line. zsh's own functions need a terminal, so two are stood in for. */
const ASKING = {
  bash: (line) =>
    `read -ra COMP_WORDS <<< '${line}.'; COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); COMP_WORDS[COMP_CWORD]=\${COMP_WORDS[COMP_CWORD]%.}; _furrow; printf '%s\\n' "\${COMPREPLY[@]}"`,
  zsh: (line) =>
    `line='${line}'; words=("\${(@s/ /)line}"); CURRENT=$#words; PREFIX=$words[-1]; compadd() { print -l -- \${(M)offered:#$PREFIX*} }; _furrow`,
  fish: (line) => `complete -C '${line}'`,
};

test.for(['bash', 'zsh', 'fish'])(
  '%s completes commands, options and their choices',
  (shell, context) => {
    needs(context, ...(shell === 'bash' ? [] : [shell]));
    const script = (shell === 'zsh' ? 'compdef() { }\n' : '') + scriptFor(shell, createProgram());
    const offered = (line) =>
      execFileSync(shell, ['-c', `${script}\n${ASKING[shell](line)}`], {
        cwd: scratchFolder(),
        encoding: 'utf8',
      })
        .trim()
        .split('\n')
        .sort();
    expect(offered('furrow rel')).toEqual(['relay']);
    expect(offered('furrow --profile a gateway webhooks ')).toEqual(['add', 'list', 'remove']);
    expect(offered('furrow relay serve --trust')).toEqual(['--trust-front']);
    expect(offered('furrow send Bob --transport long')).toEqual(['long-poll', 'longlived']);
  },
);

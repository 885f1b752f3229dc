/** Completions for a shell, made from the program's own commands and options. */
import type { Command } from 'commander';

/** For each command's words after "furrow", each behind a space, what may be typed next. */
type Table = [path: string, words: string[]][];

function tableOf(command: Command, path = '', inherited: string[] = ['--help']): Table {
  const flags = [...inherited, ...command.options.flatMap(({ long }) => long ?? [])];
  const choices = command.registeredArguments.flatMap(({ argChoices }) => argChoices ?? []);
  return [
    [path, [...command.commands.map((each) => each.name()), ...choices, ...flags]],
    ...command.commands.flatMap((each) => tableOf(each, `${path} ${each.name()}`, flags)),
  ];
}

/** The words after the options that have a fixed set of values. */
const choicesOf = (command: Command): Table => [
  ...command.options.flatMap(({ long, argChoices }): Table =>
    long && argChoices ? [[long, argChoices]] : [],
  ),
  ...command.commands.flatMap(choicesOf),
];

const casesOf = (table: Table): string =>
  table.map(([path, words]) => `    '${path}') echo '${words.join(' ')}' ;;`).join('\n');

/** bash and zsh share it. It fails for words that are no command. */
const lookupOf = (table: Table): string => `_furrow_after() {
  case "$1" in
${casesOf(table)}
    *) return 1 ;;
  esac
}

_furrow_words() {
  local known='' word
  for word; do _furrow_after "$known $word" >/dev/null && known="$known $word"; done
  case "$word" in --*) _furrow_after "$word" && return ;; esac
  _furrow_after "$known"
}
`;

const SCRIPTS = {
  bash: (table: Table) => `${lookupOf(table)}
_furrow() {
  local current=\${COMP_WORDS[COMP_CWORD]} word
  COMPREPLY=()
  for word in $(_furrow_words "\${COMP_WORDS[@]:1:COMP_CWORD-1}"); do
    [[ $word == "$current"* && ($word != -* || $current == -*) ]] && COMPREPLY+=("$word")
  done
  return 0
}
complete -o default -F _furrow furrow`,

  zsh: (table: Table) => `#compdef furrow
${lookupOf(table)}
_furrow() {
  local -a offered=($(_furrow_words "\${(@)words[2,CURRENT-1]}"))
  [[ $PREFIX == -* ]] || offered=(\${offered:#-*})
  compadd -a offered || _files
}
if [[ $funcstack[1] == _furrow ]]; then _furrow; else compdef _furrow furrow; fi`,

  fish: (table: Table) => `function __furrow_after
  switch "furrow$argv[1]"
${table.map(([path, words]) => `    case 'furrow${path}'; printf '%s\\n' ${words.join(' ')}`).join('\n')}
    case '*'; return 1
  end
end

function __furrow_words
  set -l known ''
  set -l typed (commandline -opc)
  for word in $typed[2..]
    __furrow_after "$known $word" >/dev/null; and set known "$known $word"
  end
  string match -q -- '--*' $typed[-1]; and __furrow_after $typed[-1]; and return
  string match -q -- '-*' (commandline -ct); and __furrow_after "$known"; and return
  __furrow_after "$known" | string match -v -- '-*'
end
complete -c furrow -a '(__furrow_words)'`,
};

export type Shell = keyof typeof SCRIPTS;

export const scriptFor = (shell: Shell, program: Command): string =>
  SCRIPTS[shell]([...tableOf(program), ...choicesOf(program)]);

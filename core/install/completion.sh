# shellcheck shell=bash
# Bash completion for strata. The _strata_commands and _strata_facts below it come from the help.

_strata() {
  local word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
  local command=${COMP_WORDS[1]} commands options='' formats='' choices=''
  commands=$(_strata_commands)
  [[ " $commands " == *" $command "* ]] || command=console
  _strata_facts "$command"

  # Bash splits --format=csv into three words.
  if [[ $word == = ]]; then
    word=''
  elif [[ $previous == = ]]; then
    previous=${COMP_WORDS[COMP_CWORD - 2]}
  fi

  if ((COMP_CWORD == 1)); then
    choices="$commands --help --version"
  elif [[ $previous == --format ]]; then
    choices=$formats
  elif [[ $word == -* ]]; then
    choices=$options
  elif [[ $command == help ]]; then
    choices=$commands
  fi
  # With no match, bash offers file names.
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}

complete -o default -F _strata strata

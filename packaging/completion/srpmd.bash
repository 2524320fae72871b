# shellcheck shell=bash
# Completion for srpmd and srpmctl. The words come from --help, so they cannot go out of date.

_srpmd() {
    local word=${COMP_WORDS[COMP_CWORD]} command=("$1") pattern='^  (-. \[ )?(--[a-z0-9-]+)'
    if [[ ${1##*/} == srpmctl && $COMP_CWORD -gt 1 ]]; then
        command+=("${COMP_WORDS[1]}")
    fi
    if [[ $word != -* ]]; then
        # A command, or a topic of show. Anything else is left to the completion of file names.
        [[ ${1##*/} == srpmctl && ($COMP_CWORD -eq 1 || ($COMP_CWORD -eq 2 && ${COMP_WORDS[1]} == show)) ]] || return 0
        pattern='^  ()([a-z]+) '
    fi
    mapfile -t COMPREPLY < <(compgen -W "$("${command[@]}" --help 2>/dev/null | sed -En "s/$pattern.*/\\2/p")" -- "$word")
}

complete -o default -F _srpmd srpmd srpmctl

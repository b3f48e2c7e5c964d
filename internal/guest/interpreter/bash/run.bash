# The shell is interactive, because then an error or SIGINT returns it to its prompt and does not end it. It never
# gets to read a command there: PROMPT_COMMAND is the loop that runs the code, and starts again after each such return.
# Its own standard error is /dev/null, so that what it prints for a person is not mixed with the code's.
exec {_cynode_requests}<&3 {_cynode_replies}>&4 {_cynode_errors}>&7 3<&- 4>&- 5<&- 6<&- 7>&-
set +H +o history
unset HISTFILE
export -n PROMPT_COMMAND

# The code runs outside any function, so that what it declares is global. The inner loop catches a stray break.
_cynode_loop='while _cynode_next; do for _ in 1; do
	eval "$_cynode_code" 2>&"$_cynode_errors" {_cynode_errors}>&- {_cynode_requests}<&- {_cynode_replies}>&-
done; done'
PROMPT_COMMAND=$_cynode_loop
_cynode_running= _cynode_leaving=

# Abandons the code, as Ctrl-C would, with the given exit code.
_cynode_leave() {
	_cynode_leaving=$1 PROMPT_COMMAND=$_cynode_loop
	set +e
	builtin trap - INT
	builtin kill -INT "$$"
}

# Scripts end themselves with exit or set -e. Here that ends the code, and keeps the shell.
exit() {
	local _cynode_status=${1-$?}
	[[ $BASHPID == "$$" ]] || builtin exit "$_cynode_status"
	_cynode_leave "$_cynode_status"
}

_cynode_failed() {
	[[ $- == *e* && $BASHPID == "$$" ]] && _cynode_leave "$1"
	return 0
}

_cynode_note() {
	_cynode_failure=$1
	return "$1"
}

# A script's own trap for ERR must not take the place of the one above.
trap() {
	builtin trap "$@" || return
	[[ $1 == -- ]] && shift
	[[ " ${*:2} " == *" ERR "* && $1 != -[lp] ]] || return 0
	builtin trap '_cynode_note $? && :; '"${1#-}"$'\n''_cynode_failed "$_cynode_failure"' ERR
}

# Notebooks run a command as !command.
command_not_found_handle() {
	if [[ $1 == '!'?* ]]; then
		"${1#!}" "${@:2}"
	else
		printf 'bash: %s: command not found\n' "$1" >&2
		return 127
	fi
}

# Reports on one piece of code, and reads the next.
_cynode_next() {
	local _cynode_status=$?
	builtin trap - URG
	set +eu +o pipefail -E
	_cynode_status=$((${_cynode_leaving:-$_cynode_status} & 255))
	[[ $_cynode_running ]] && builtin printf 'done %d\n%d' "${#_cynode_status}" "$_cynode_status" >&"$_cynode_replies"
	_cynode_running= _cynode_leaving= PROMPT_COMMAND=$_cynode_loop
	IFS= TMOUT= builtin read -r -d '' -u "$_cynode_requests" _cynode_code || builtin exit 0
	_cynode_running=1
	builtin trap '{ _cynode_leave 130; } 2>/dev/null' URG
	builtin trap '{ _cynode_failed $?; } 2>/dev/null' ERR
	builtin printf 'begun 0\n' >&"$_cynode_replies"
}

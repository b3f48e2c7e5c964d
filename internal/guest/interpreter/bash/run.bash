# Defines _cynode_next, which reports on one piece of code and reads the next. The loop that calls it is on the first
# line of bash's command, so that errors have the line numbers of the user's code.
exec {_cynode_requests}<&3 {_cynode_replies}>&4 3<&- 4>&- 5<&- 6<&-
_cynode_running= _cynode_leaving=

# Skips each later command, and leaves each function and loop, until the code has been left altogether. Under
# extdebug, a DEBUG trap that fails skips its command.
_cynode_leave() {
	[[ $_cynode_running ]] || return 0
	_cynode_leaving=$1
	set +e
	shopt -s extdebug
	trap '{ [[ ${FUNCNAME[0]-} == _cynode_* || $BASH_COMMAND == _cynode_next* ]] ||
		{ [[ ${BASH_SOURCE[0]-} ]] && return 0 || ! continue 9999; }; } 2>/dev/null' DEBUG
}

# Scripts end themselves with exit or set -e. Here that ends the code, and keeps the shell.
exit() {
	local code=${1-$?}
	[[ $BASHPID == "$$" ]] || builtin exit "$code"
	_cynode_leave "$code"
}

_cynode_failed() {
	[[ $- == *e* && $BASHPID == "$$" ]] && _cynode_leave "$1"
	return 0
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

_cynode_next() {
	local code=$? was_running=$_cynode_running
	_cynode_running=
	[[ $_cynode_leaving ]] && code=$_cynode_leaving _cynode_leaving= && trap - DEBUG && shopt -u extdebug
	set +eu -ET
	code=$((code & 255))
	[[ $was_running ]] && builtin printf 'done %d\n%d' "${#code}" "$code" >&"$_cynode_replies"
	trap '{ _cynode_leave 130; } 2>/dev/null' INT
	trap '{ _cynode_failed $?; } 2>/dev/null' ERR
	IFS= TMOUT= builtin read -r -d '' -u "$_cynode_requests" _cynode_code || builtin exit 0
	_cynode_running=1
	builtin printf 'begun 0\n' >&"$_cynode_replies"
}

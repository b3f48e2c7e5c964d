#!/usr/bin/env bash
# Runs the servers that the tests need, with storage of their own: Podman's API service,
# dockerd and PostgreSQL. It also adds an ordinary user, for rootless Podman.
#
#   scripts/test-services.sh start | stop | run COMMAND...
#
# run starts what is not running, runs COMMAND, and stops what it started.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

dir=${CYNODE_TEST_DIR:-/var/tmp/cynode-test}
user=cynode-test
services=(podman docker postgres rootless)
started=()

die() {
	echo "$0: $*" >&2
	exit 1
}

# alive SERVICE passes if the saved process id is still that of a process serving $dir.
alive() { [ -s "$dir/$1/pid" ] && grep -qsaF "$dir/$1" "/proc/$(<"$dir/$1/pid")/cmdline"; }
gone() { ! alive "$1"; }

# await SERVICE CHECK... waits up to a minute for CHECK to pass.
await() {
	local service=$1 deadline=$((SECONDS + 60))
	shift
	until "$@" >/dev/null 2>&1; do
		if [ $SECONDS -ge $deadline ] || { [ $SECONDS -ge $((deadline - 55)) ] && gone "$service"; }; then
			tail -n 20 "$dir/$service/log" >&2
			die "$service did not answer; its log is $dir/$service/log"
		fi
		sleep 0.1
	done
}

# launch SERVICE COMMAND... detaches COMMAND from the terminal, the lock and our environment.
launch() {
	local service=$1
	shift
	(cd / && exec setsid env -i PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin HOME="$HOME" "$@") \
		</dev/null >"$dir/$service/log" 2>&1 9>&- &
	echo $! >"$dir/$service/pid"
}

# halt SERVICE SIGNAL ends a service and waits for it.
halt() {
	alive "$1" || return 0
	kill "-$2" "$(<"$dir/$1/pid")"
	await "$1" gone "$1"
}

as_user() { setpriv --reuid $user --regid $user --init-groups "$@"; }
podman_client() { podman --url "unix://$dir/podman/api.sock" "$@"; }
docker_client() { env -u DOCKER_CONTEXT DOCKER_HOST="unix://$dir/docker/api.sock" docker "$@"; }

# Only the paths differ from a stock service: CyNode must cope with the rest by itself.
start_podman() {
	rm -f "$dir/podman/api.sock"
	launch podman podman --root "$dir/podman/storage" --runroot "$dir/podman/run" --tmpdir "$dir/podman/tmp" \
		system service --time=0 "unix://$dir/podman/api.sock"
	await podman podman_client version
}

stop_podman() {
	alive podman || return 0
	podman_client pod rm --all --force --time 0 >/dev/null || true
	podman_client rm --all --force --time 0 >/dev/null || true
	halt podman TERM
	umount "$dir/podman/storage/overlay" 2>/dev/null || true
}

start_docker() {
	echo '{"runtimes": {"runsc": {"path": "runsc", "runtimeArgs": ["--host-uds=open", "--overlay2=none", "--network=none"]}}}' >"$dir/docker/daemon.json"
	rm -f "$dir/docker/dockerd.pid"
	launch docker dockerd --config-file "$dir/docker/daemon.json" --host "unix://$dir/docker/api.sock" \
		--data-root "$dir/docker/storage" --exec-root "$dir/docker/run" --pidfile "$dir/docker/dockerd.pid" \
		--containerd-namespace cynode-test --containerd-plugins-namespace cynode-test-plugins \
		--bridge=none --iptables=false --ip6tables=false --ip-forward=false --ip-masq=false
	await docker docker_client version
}

stop_docker() {
	alive docker || return 0
	local id
	for id in $(docker_client ps --all --quiet); do docker_client rm --force --volumes "$id" >/dev/null || true; done
	halt docker TERM
	umount "$dir/docker/run/netns/default" 2>/dev/null || true
}

start_postgres() {
	local home=$dir/postgres bin password port
	bin=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
	[ -d "$bin" ] || bin=/usr/bin
	[ -x "$bin/initdb" ] || die "PostgreSQL is missing: run scripts/install-deps.sh test"
	rm -rf "$home/data" "$home/url"
	install -d -o $user -g $user -m 700 "$home/data"
	password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
	install -o $user -m 600 /dev/stdin "$home/password" <<<"$password"
	(cd / && as_user "$bin/initdb" --pgdata "$home/data" --username cynode --pwfile "$home/password" \
		--auth scram-sha-256 --encoding UTF8 --no-locale --no-sync >/dev/null)
	rm "$home/password"
	for ((port = 25432; ; port++)); do (: <>"/dev/tcp/127.0.0.1/$port") 2>/dev/null || break; done
	launch postgres setpriv --reuid $user --regid $user --init-groups "$bin/postgres" -D "$home/data" \
		-h 127.0.0.1 -p $port -k '' -c max_connections=300 -c fsync="${CYNODE_TEST_FSYNC:-off}"
	await postgres "$bin/pg_isready" -h 127.0.0.1 -p $port -U cynode -d postgres
	install -m 600 /dev/stdin "$home/url" <<<"postgres://cynode:$password@127.0.0.1:$port/postgres?sslmode=disable"
}

stop_postgres() {
	halt postgres INT
	rm -f "$dir/postgres/url"
}

# Rootless Podman has no service here: CyNode starts one.
start_rootless() {
	install -d -o $user -g $user -m 700 "$dir/rootless/home" "$dir/rootless/run"
	echo $user >"$dir/rootless/user"
}

stop_rootless() {
	[ -e "$dir/rootless/user" ] || return 0
	local podman=(as_user env -i -C / PATH="$PATH" HOME="$dir/rootless/home" XDG_RUNTIME_DIR="$dir/rootless/run" podman)
	if [ -d "$dir/rootless/run/libpod" ]; then
		"${podman[@]}" pod rm --all --force --time 0 >/dev/null 2>&1 || true
		"${podman[@]}" rm --all --force --time 0 >/dev/null 2>&1 || true
		"${podman[@]}" system migrate >/dev/null 2>&1 || true # ends the process that holds the user namespace
	fi
	rm "$dir/rootless/user"
}

running() { if [ "$1" = rootless ]; then [ -e "$dir/rootless/user" ]; else alive "$1"; fi; }

lock() {
	[ -e "$dir" ] || install -d -m 755 "$dir"
	[ -O "$dir" ] && [ ! -L "$dir" ] || die "$dir is not a folder of root's: remove it, or set CYNODE_TEST_DIR"
	exec 9>"$dir/lock"
	flock 9
}

start() {
	local service
	lock
	# useradd gives an ordinary user subordinate id ranges.
	id $user >/dev/null 2>&1 || useradd --user-group --no-create-home --home-dir "$dir/rootless/home" --shell /usr/sbin/nologin $user
	grep -q "^$user:" /etc/subuid || die "the user $user has no range in /etc/subuid"
	for service in "${services[@]}"; do
		if running "$service"; then continue; fi
		install -d -m 755 "$dir/$service"
		started+=("$service")
		"start_$service"
	done
	exec 9>&-
}

stop() {
	local service
	lock
	for service; do "stop_$service"; done
}

case ${1:-}:$# in
start:1 | stop:1) ;;
run:*) [ $# -gt 1 ] || die "run needs a command" ;;
*) die "usage: start | stop | run COMMAND..." ;;
esac
[[ $dir = /* && ${#dir} -le 40 ]] || die "CYNODE_TEST_DIR must be an absolute path of at most 40 bytes, to leave room for sockets"
if [ "$(id -u)" != 0 ]; then
	echo "The tests run dockerd and switch users, so they need root: using sudo." >&2
	exec sudo env PATH="$PATH" CYNODE_TEST_DIR="$dir" CYNODE_TEST_FSYNC="${CYNODE_TEST_FSYNC:-off}" "$0" "$@"
fi

case $1 in
start) start ;;
stop) stop "${services[@]}" ;;
run)
	shift
	trap 'stop "${started[@]}"' EXIT
	start
	"$@"
	;;
esac

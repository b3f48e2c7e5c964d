// Package peercred says who is at the other end of a unix socket.
package peercred

import (
	"net"

	"golang.org/x/sys/unix"
)

// Of describes the peer's process. Pid is 0 if that is unknown, or cannot be seen from here.
func Of(conn net.Conn) (peer unix.Ucred) {
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		return peer
	}
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if found, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil {
				peer = *found
			}
		})
	}
	return peer
}

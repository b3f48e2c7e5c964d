package service

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/rawsock"
	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// takeAllAddresses does what `ip route add local default dev lo` does, so that a connection to any IPv4 address
// arrives at this container's own listeners. A proxy would not do, since Ollama downloads weights past it.
func takeAllAddresses() error {
	const loopbackIndex = 1
	var request struct {
		header    unix.NlMsghdr
		route     unix.RtMsg
		attribute unix.RtAttr
		device    uint32
	}
	request.header = unix.NlMsghdr{
		Len:   uint32(unsafe.Sizeof(request)),
		Type:  unix.RTM_NEWROUTE,
		Flags: unix.NLM_F_REQUEST | unix.NLM_F_ACK | unix.NLM_F_CREATE | unix.NLM_F_REPLACE,
	}
	request.route = unix.RtMsg{
		Family:   unix.AF_INET,
		Table:    unix.RT_TABLE_LOCAL,
		Protocol: unix.RTPROT_BOOT,
		Scope:    unix.RT_SCOPE_HOST,
		Type:     unix.RTN_LOCAL,
	}
	request.attribute, request.device = unix.RtAttr{Len: unix.SizeofRtAttr + 4, Type: unix.RTA_OIF}, loopbackIndex

	kernel, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	defer unix.Close(kernel)
	if _, err := unix.Write(kernel, unsafe.Slice((*byte)(unsafe.Pointer(&request)), request.header.Len)); err != nil {
		return err
	}
	reply := make([]byte, 512) // a header, then a negated errno
	if _, err := unix.Read(kernel, reply); err != nil {
		return err
	}
	if errno := -int32(binary.NativeEndian.Uint32(reply[unix.SizeofNlMsghdr:])); errno != 0 {
		return fmt.Errorf("add a route: %w", syscall.Errno(errno))
	}
	return nil
}

// dropNetAdmin gives up the capability that the route needed. With new privileges forbidden, no child regains it.
func dropNetAdmin() error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var held [2]unix.CapUserData
	if err := unix.Capget(&header, &held[0]); err != nil {
		return err
	}
	for _, set := range []*uint32{&held[0].Effective, &held[0].Permitted, &held[0].Inheritable} {
		*set &^= 1 << unix.CAP_NET_ADMIN
	}
	_, _, errno := syscall.AllThreadsSyscall(
		unix.SYS_CAPSET, uintptr(unsafe.Pointer(&header)), uintptr(unsafe.Pointer(&held)), 0)
	if errno != 0 {
		return fmt.Errorf("drop CAP_NET_ADMIN: %w", errno)
	}
	return nil
}

// exits are the ports that lead to the node. They stay open, since the node closes its own end between pulls.
type exits struct {
	mu   sync.Mutex
	open map[int]bool
}

func (e *exits) serve(node *rawsock.Conn) {
	var port [2]byte
	if _, err := io.ReadFull(node, port[:]); err != nil {
		return
	}
	answer := wire.PortOpen
	if err := e.listen(int(binary.BigEndian.Uint16(port[:]))); err != nil {
		answer = err.Error()
	}
	_, _ = io.WriteString(node, answer) // the node may have hung up
}

func (e *exits) listen(port int) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.open[port] {
		return nil
	}
	listener, err := rawsock.Listen(&unix.SockaddrInet4{Port: port})
	if err != nil {
		return err
	}
	go accept(listener, passOut)
	if listener, err := rawsock.Listen(rawsock.Loopbacks(port)[1]); err == nil { // IPv6 may be off
		go accept(listener, passOut)
	}
	e.open[port] = true
	return nil
}

func passOut(service *rawsock.Conn) {
	destination, err := dialedAddress(service)
	if err != nil {
		return
	}
	node, err := rawsock.DialUnix(filepath.Join(wire.SocketDir, wire.ExitSocket))
	if err != nil {
		return
	}
	defer node.Close()
	if _, err := node.Write(destination); err == nil {
		rawsock.Join(service, node)
	}
}

// dialedAddress encodes the address that a caller connected to, as wire.ExitSocket takes it.
func dialedAddress(conn *rawsock.Conn) ([]byte, error) {
	var address unix.Sockaddr
	var err error
	controlErr := conn.Control(func(fd uintptr) { address, err = unix.Getsockname(int(fd)) })
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		mapped := append([]byte{10: 0xff, 11: 0xff}, a.Addr[:]...)
		return binary.BigEndian.AppendUint16(mapped, uint16(a.Port)), nil
	case *unix.SockaddrInet6:
		return binary.BigEndian.AppendUint16(a.Addr[:], uint16(a.Port)), nil
	}
	return nil, errors.Join(errors.New("no address"), controlErr, err)
}

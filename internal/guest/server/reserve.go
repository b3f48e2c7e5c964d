package server

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"
)

var auditArches = map[string]uint32{"amd64": unix.AUDIT_ARCH_X86_64, "arm64": unix.AUDIT_ARCH_AARCH64}

// refuseHugeReservations makes fallocate fail for more than half of what the disk has free now. One such call
// fills a disk faster than the node can stop it, and ext4 keeps the space even if the call fails. The error says
// that the call is not supported, so that programs write the file instead.
//
// This only spares the other sandboxes a moment of a full disk. The node takes reserved space back in any case,
// so a failure here is ignored.
func refuseHugeReservations() {
	var disk unix.Statfs_t
	arch, known := auditArches[runtime.GOARCH]
	if !known || unix.Statfs("/", &disk) != nil {
		return
	}
	most := disk.Bavail * uint64(disk.Frsize) / 2

	// Offsets in struct seccomp_data, on a little-endian machine.
	const number, architecture, mode, lengthLow, lengthHigh = 0, 4, 24, 40, 44
	load := func(offset uint32) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: offset}
	}
	// A jump skips one of two numbers of instructions.
	jump := func(test uint16, value uint32, ifTrue, ifFalse uint8) unix.SockFilter {
		return unix.SockFilter{Code: unix.BPF_JMP | test | unix.BPF_K, K: value, Jt: ifTrue, Jf: ifFalse}
	}
	filter := []unix.SockFilter{
		load(architecture), jump(unix.BPF_JEQ, arch, 0, 10),
		load(number), jump(unix.BPF_JEQ, unix.SYS_FALLOCATE, 0, 8),
		load(mode), jump(unix.BPF_JSET, unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_COLLAPSE_RANGE, 6, 0),
		load(lengthHigh), jump(unix.BPF_JGT, uint32(most>>32), 3, 0), jump(unix.BPF_JEQ, uint32(most>>32), 0, 3),
		load(lengthLow), jump(unix.BPF_JGT, uint32(most), 0, 1),
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EOPNOTSUPP)},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	_, _, _ = unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_TSYNC,
		uintptr(unsafe.Pointer(&program)))
}

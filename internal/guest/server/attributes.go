package server

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	accessACL  = "system.posix_acl_access"
	defaultACL = "system.posix_acl_default"
	// fileCapabilities is an attribute that any write to a file removes.
	fileCapabilities = "security.capability"
)

// copyOwnerAndAttributes gives the file at to the owner, the group and the extended attributes of the one at from.
// It does as much as it may, and reports what it may not.
func copyOwnerAndAttributes(from string, info fs.FileInfo, to string) error {
	stat := statOf(info)
	failure := os.Lchown(to, int(stat.Uid), int(stat.Gid))
	if failure != nil {
		_ = os.Lchown(to, -1, int(stat.Gid)) // a member of the group may still do this
	}
	_ = unix.Lremovexattr(to, accessACL) // it has one only if its folder passed one on
	names, err := readSized(func(buffer []byte) (int, error) { return unix.Llistxattr(from, buffer) })
	if !errors.Is(err, unix.ENOTSUP) {
		failure = errors.Join(failure, err)
	}
	for name := range strings.SplitSeq(string(names), "\x00") {
		if name != "" && name != fileCapabilities {
			failure = errors.Join(failure, copyAttribute(from, to, name))
		}
	}
	return failure
}

func copyAttribute(from, to, name string) error {
	valueIn := func(path string) ([]byte, error) {
		return readSized(func(buffer []byte) (int, error) { return unix.Lgetxattr(path, name, buffer) })
	}
	value, err := valueIn(from)
	if err != nil {
		return err
	}
	// A security label is usually right already, and may not be set.
	if has, err := valueIn(to); err == nil && bytes.Equal(has, value) {
		return nil
	}
	return unix.Lsetxattr(to, name, value, 0)
}

// readSized calls read twice: for the size of its answer, and for the answer.
func readSized(read func(buffer []byte) (int, error)) ([]byte, error) {
	size, err := read(nil)
	if err != nil || size == 0 {
		return nil, err
	}
	buffer := make([]byte, size)
	size, err = read(buffer)
	return buffer[:max(size, 0)], err
}

package server

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"
)

// maxPrograms bounds the names that are looked at in each folder.
const maxPrograms = 8192

// clearUnmetCapabilities lets the programs on the image's PATH start that ask for a capability which the sandbox
// does not have, as ping and caddy do. Linux refuses to run such a file at all, though both work without the
// capability here. A chown that changes no owner removes a file's capabilities, and takes no privilege.
//
// If this fails, the program cannot start, as before.
func clearUnmetCapabilities() {
	var system unix.Statfs_t
	// Under gVisor, looking at every program would slow each start.
	if os.Getpid() != 1 || unix.Statfs("/", &system) != nil || system.Type == unix.V9FS_MAGIC {
		return
	}
	var seen []string
	for _, folder := range filepath.SplitList(cmp.Or(os.Getenv("PATH"), defaultPath)) {
		folder, err := filepath.EvalSymlinks(folder)
		if err != nil || slices.Contains(seen, folder) || !isInImage(folder) {
			continue
		}
		seen = append(seen, folder)
		for _, name := range namesIn(folder) {
			if program := filepath.Join(folder, name); needsUnmetCapability(program) && isInImage(program) {
				_ = unix.Chown(program, -1, -1)
			}
		}
	}
}

func namesIn(path string) []string {
	folder, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return nil
	}
	defer folder.Close()
	names, _ := folder.Readdirnames(maxPrograms)
	return names
}

func needsUnmetCapability(path string) bool {
	// A struct vfs_ns_cap_data: flags, then the permitted and inheritable sets' low words, then their high words.
	const effective, permittedLow, permittedHigh = 1, 4, 12
	var data [24]byte
	if _, err := unix.Getxattr(path, "security.capability", data[:]); err != nil || data[0]&effective == 0 {
		return false
	}
	word := func(offset int) uint64 { return uint64(binary.LittleEndian.Uint32(data[offset:])) }
	for needed := word(permittedHigh)<<32 | word(permittedLow); needed != 0; needed &= needed - 1 {
		capability := uintptr(bits.TrailingZeros64(needed))
		if held, err := unix.PrctlRetInt(unix.PR_CAPBSET_READ, capability, 0, 0, 0); err == nil && held == 0 {
			return true
		}
	}
	return false
}

package meter

import (
	"slices"
	"strconv"
	"strings"
)

// diskTypes keep their files on a disk, though they report no device of their own.
var diskTypes = []string{"btrfs", "zfs", "bcachefs", "overlay", "9p"}

// mount is a line of /proc/PID/mountinfo.
type mount struct {
	// source is the mounted path within its own file system, and point where the sandbox sees it.
	source, point string
	writableDisk  bool
	// upper is the folder of the host in which an overlay keeps the sandbox's changes.
	upper string
}

func (m mount) isWithin(folders []string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(m.point+"/", folder+"/") })
}

func parseMounts(table []byte) (mounts []mount) {
	for line := range strings.Lines(string(table)) {
		before, after, _ := strings.Cut(strings.TrimSpace(line), " - ")
		fields, system := strings.Split(before, " "), strings.Split(after, " ")
		if len(fields) < 6 || len(system) < 3 {
			continue
		}
		device, options, kind := fields[2], fields[5], system[0]
		onDisk := !strings.HasPrefix(device, "0:") || slices.Contains(diskTypes, kind)
		m := mount{
			source:       unescape(fields[3]),
			point:        unescape(fields[4]),
			writableDisk: onDisk && strings.HasPrefix(options, "rw"),
		}
		for option := range strings.SplitSeq(system[2], ",") {
			if path, ok := strings.CutPrefix(option, "upperdir=/"); ok && kind == "overlay" {
				m.upper = "/" + unescape(path)
			}
		}
		// A later mount hides an earlier one at the same point.
		mounts = append(slices.DeleteFunc(mounts, func(other mount) bool { return other.point == m.point }), m)
	}
	return mounts
}

// unescape undoes the kernel's octal escapes, such as \040 for a space.
func unescape(text string) string {
	parts := strings.Split(text, `\`)
	for i, part := range parts[1:] {
		if code, err := strconv.ParseUint(part[:min(len(part), 3)], 8, 8); err == nil && len(part) >= 3 {
			parts[i+1] = string([]byte{byte(code)}) + part[3:]
		}
	}
	return strings.Join(parts, "")
}

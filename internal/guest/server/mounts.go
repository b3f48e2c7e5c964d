package server

import "golang.org/x/sys/unix"

// mountOf identifies the mount that holds a file. Linux before 5.8 cannot tell.
func mountOf(path string) (id uint64, known bool) {
	var file unix.Statx_t
	err := unix.Statx(unix.AT_FDCWD, path, 0, unix.STATX_MNT_ID, &file)
	return file.Mnt_id, err == nil && file.Mask&unix.STATX_MNT_ID != 0
}

// isInImage reports whether a file is known not to be the host's.
func isInImage(path string) bool {
	_, known := mountOf(path)
	return known && !isMounted("/", path)
}

// isMounted reports whether a file is known to lie on another mount than root does.
func isMounted(root, path string) bool {
	roots, _ := mountOf(root)
	its, known := mountOf(path)
	return known && its != roots
}

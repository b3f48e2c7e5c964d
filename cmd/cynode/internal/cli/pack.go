package cli

import (
	"archive/tar"
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"strings"
)

// pack writes a local folder's content as a tar archive.
func pack(sink io.Writer, folder fs.FS, on platform) error {
	archive := tar.NewWriter(sink)
	err := fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		return packEntry(archive, folder, name, entry, on)
	})
	if err != nil {
		return err
	}
	return archive.Close()
}

func packEntry(archive *tar.Writer, folder fs.FS, name string, entry fs.DirEntry, on platform) error {
	info, err := entry.Info()
	if err != nil {
		return err
	}
	var target string
	switch entry.Type() {
	case 0, fs.ModeDir:
	case fs.ModeSymlink:
		if target, err = fs.ReadLink(folder, name); err != nil {
			return err
		}
		if on.isWindows() {
			target = strings.ReplaceAll(target, `\`, "/")
		}
	default:
		return fmt.Errorf("%s is not a file, a folder or a symlink, so it cannot be copied", name)
	}
	header, err := tar.FileInfoHeader(info, target)
	if err != nil {
		return err
	}
	if header.Name = name; entry.IsDir() {
		header.Name += "/"
	}
	if !info.Mode().IsRegular() {
		if on.isWindows() {
			header.Mode = 0o755
		}
		return archive.WriteHeader(header)
	}
	file, err := folder.Open(name)
	if err != nil {
		return err
	}
	defer file.Close()
	if on.isWindows() {
		header.Mode = int64(guessMode(file))
	}
	if err := archive.WriteHeader(header); err != nil {
		return err
	}
	_, err = io.Copy(archive, file)
	return err
}

// guessMode gives a mode to a file from Windows, which reports 0666 for all. Scripts and Linux programs may be run.
func guessMode(file fs.File) fs.FileMode {
	start := make([]byte, 4)
	if seekable, ok := file.(io.ReaderAt); ok {
		_, _ = seekable.ReadAt(start, 0) // a short file or a pipe is no program
	}
	if bytes.HasPrefix(start, []byte("#!")) || string(start) == "\x7fELF" {
		return 0o755
	}
	return 0o644
}

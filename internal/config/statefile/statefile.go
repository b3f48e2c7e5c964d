// Package statefile keeps private files that survive a crash whole or not at all.
package statefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// Write replaces a file at one stroke, and returns once it is on disk.
func Write(path string, content []byte, mode fs.FileMode) error {
	return write(path, content, mode, (*os.File).Sync)
}

func write(path string, content []byte, mode fs.FileMode, sync func(*os.File) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-*")
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Chmod(mode), sync(file), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(sync(folder), folder.Close())
}

// Save writes value as JSON that only its owner can read. value has a "version" member.
func Save(path string, value any) error { return save(path, value, (*os.File).Sync) }

// SaveUntilReboot is Save for what a crash of the machine would make worthless anyway.
// It does not wait for the disk.
func SaveUntilReboot(path string, value any) error {
	return save(path, value, func(*os.File) error { return nil })
}

func save(path string, value any, sync func(*os.File) error) error {
	encoded, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	return write(path, append(encoded, '\n'), 0o600, sync)
}

// ErrNewer means that a file has a format that this release does not know.
var ErrNewer = errors.New("was written by a newer release of CyNode")

// Load reads what Save wrote, unless its version is above the given one.
func Load(path string, version int, into any) error {
	encoded, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var header struct {
		Version int `json:"version"`
	}
	if err = json.Unmarshal(encoded, &header); err == nil && header.Version > version {
		return fmt.Errorf("%s %w", path, ErrNewer)
	}
	if err == nil {
		err = json.Unmarshal(encoded, into)
	}
	if err != nil {
		return fmt.Errorf("read %s: %w", path, err)
	}
	return nil
}

// Lock makes the private folder dir and keeps other processes out of it until unlock.
func Lock(dir string) (unlock func(), err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(filepath.Join(dir, "lock"), os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		return nil, errors.Join(fmt.Errorf("another cynode process is using the state folder %s", dir), file.Close())
	}
	return func() { _ = file.Close() }, nil
}

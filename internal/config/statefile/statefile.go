// Package statefile writes state files atomically, so that a crash never leaves one half written.
package statefile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// Write replaces a file atomically, and returns once it is on disk.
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
	if runtime.GOOS == "windows" {
		return nil // a folder cannot be synced there
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(sync(folder), folder.Close())
}

// Save writes value as a JSON file that only its owner can read. value must have a "version" member for Load.
func Save(path string, value any) error { return save(path, value, (*os.File).Sync) }

// SaveUntilReboot is Save without the fsync, for state that is useless after a reboot anyway.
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

// Load reads a file that Save wrote. It returns ErrNewer if the file's version is above version.
func Load(path string, version int, into any) error {
	encoded, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	encoded = bytes.TrimPrefix(encoded, []byte("\ufeff")) // editors on Windows add this mark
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

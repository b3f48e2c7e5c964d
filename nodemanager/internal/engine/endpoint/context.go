package endpoint

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const defaultContext = "default"

func dockerConfigDir() string {
	if dir := os.Getenv("DOCKER_CONFIG"); dir != "" {
		return dir
	}
	home, _ := os.UserHomeDir() // without one, no file is found
	return filepath.Join("/", home, ".docker")
}

// currentContext returns the name of the context that the docker command would use.
func currentContext() (string, error) {
	if name := os.Getenv("DOCKER_CONTEXT"); name != "" {
		return name, nil
	}
	var config struct{ CurrentContext string }
	err := readJSON(filepath.Join(dockerConfigDir(), "config.json"), &config)
	// A service may be kept out of its user's home.
	if err != nil && !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission) {
		return "", err
	}
	if config.CurrentContext == "" {
		return defaultContext, nil
	}
	return config.CurrentContext, nil
}

// contextHost reads a context's address from Docker's store, where its folder is named by a hash.
func contextHost(name string) (string, error) {
	var meta struct {
		Endpoints struct{ Docker struct{ Host string } }
	}
	folder := fmt.Sprintf("%x", sha256.Sum256([]byte(name)))
	err := readJSON(filepath.Join(dockerConfigDir(), "contexts", "meta", folder, "meta.json"), &meta)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("the Docker context %q does not exist; choose one with `docker context use`", name)
	}
	return meta.Endpoints.Docker.Host, err
}

func readJSON(path string, into any) error {
	content, err := os.ReadFile(path)
	if err != nil || len(content) == 0 {
		return err
	}
	if err := json.Unmarshal(content, into); err != nil {
		return fmt.Errorf("read %s: %w", path, err)
	}
	return nil
}

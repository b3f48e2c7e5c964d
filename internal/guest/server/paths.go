package server

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const maxLinkHops = 40

// variable returns a variable as commands get it.
func (all *commands) variable(name string) string {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.env[name]
}

// commandFolder returns the folder that a command starts in. Like cd, it reads .. without looking at links.
func (s *server) commandFolder(c *call) string {
	home := ""
	if strings.HasPrefix(c.Path, "~") {
		user, _ := runnerFor(c.User) // the command's start reports a failure
		home = cmp.Or(c.Env["HOME"], user.env["HOME"], s.commands.variable("HOME"))
	}
	return filepath.Clean(s.absolute(expandHome(c.Path, home)))
}

// resolvePaths gives a file call clean, absolute paths that name what the given ones would in a shell.
func (s *server) resolvePaths(c *call) (err error) {
	c.variable = s.commands.variable
	home := c.variable("HOME")
	wantsFolder, intoFolder := endsAsFolder(c.Path), endsAsFolder(c.Destination)
	c.Path = followDots(s.absolute(expandHome(c.Path, home)))
	c.Destination = followDots(s.absolute(expandHome(c.Destination, home)))
	c.Glob = expandHome(c.Glob, home)
	if !wantsFolder && !intoFolder {
		return nil
	}
	info, err := os.Stat(c.Path)
	switch {
	case err != nil:
		return nil // the handler makes the folder, or reports the error
	case !info.IsDir() && wantsFolder:
		return syscall.ENOTDIR
	case !info.IsDir():
		return specs.Errorf(specs.CodePathIsDirectory, "destination %s/ names a folder; give the full new path",
			c.Destination)
	case c.Op == wire.OpStat && isLink(c.Path):
		c.Path += "/"
	}
	return nil
}

func endsAsFolder(path string) bool {
	return strings.HasSuffix(path, "/") || strings.HasSuffix(path, "/.")
}

func (s *server) absolute(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return s.workdir + "/" + path
}

// expandHome replaces a leading ~ or ~user. As in a shell, the name of an unknown user stays as it is.
func expandHome(path, home string) string {
	first, _, _ := strings.Cut(path, "/")
	user, found := strings.CutPrefix(first, "~")
	if found && user != "" {
		home, found = homeOf(user)
	}
	if !found {
		return path
	}
	return cmp.Or(home, "/") + path[len(first):]
}

func homeOf(user string) (home string, found bool) {
	account, _ := readAccounts().Find(user) // an unknown user has no name
	return account.Home, account.Name == user
}

// followDots cleans an absolute path. Where .. comes after a link, it leads to the parent of the link's target.
func followDots(path string) string {
	if !strings.Contains(path, "..") {
		return filepath.Clean(path)
	}
	resolved := "/"
	for name := range strings.SplitSeq(path, "/") {
		if name == ".." && isLink(resolved) {
			if target, err := filepath.EvalSymlinks(resolved); err == nil {
				resolved = target
			}
		}
		resolved = filepath.Join(resolved, name)
	}
	return resolved
}

func isLink(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode()&fs.ModeSymlink != 0
}

// followLinks resolves symlinks to the file that a write to path would reach, even if that file does not exist.
func followLinks(path string) (string, error) {
	for range maxLinkHops {
		target, err := os.Readlink(path)
		if err != nil {
			return path, nil // not a link
		}
		if !filepath.IsAbs(target) {
			target = filepath.Dir(path) + "/" + target
		}
		path = followDots(target)
	}
	return "", syscall.ELOOP
}

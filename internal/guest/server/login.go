package server

import (
	"cmp"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/accounts"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// readAccounts reads the files anew each time, since commands add users and groups.
func readAccounts() accounts.Files {
	read := func(path string) string {
		file, _, err := openRegular(path)
		if err != nil { // many images have no such file
			return ""
		}
		defer file.Close()
		content, _ := io.ReadAll(io.LimitReader(file, accounts.MaxFileBytes))
		return string(content)
	}
	return accounts.Files{Passwd: read(accounts.PasswdPath), Group: read(accounts.GroupPath)}
}

func findAccount(files accounts.Files, user string) (accounts.Account, error) {
	account, err := files.Find(user)
	if err != nil && user == "root" {
		account, err = files.Find("0")
	}
	if err != nil {
		return account, specs.Errorf(specs.CodeInvalidArgument, "user: the sandbox's %v", err)
	}
	return account, nil
}

func identityOf(account accounts.Account) identity {
	return identity{uid: account.UID, gid: account.GID, groups: account.Groups}
}

// loginVariables are what a login sets for an account.
func loginVariables(account accounts.Account) map[string]string {
	name := cmp.Or(account.Name, strconv.Itoa(int(account.UID)))
	shell := cmp.Or(account.Shell, "/bin/sh")
	// Programs such as tmux and script run $SHELL, so it must not be one that only refuses logins.
	if slices.Contains([]string{"nologin", "false"}, filepath.Base(shell)) {
		shell = "/bin/sh"
	}
	return map[string]string{"HOME": cmp.Or(account.Home, "/tmp"), "USER": name, "LOGNAME": name, "SHELL": shell}
}

// logIn makes the guest the sandbox's user, and sets that user's variables. It is called once, with the lock held,
// before any command has run.
func (all *commands) logIn(login wire.Login, workdir string) error {
	files, own := readAccounts(), self.Load()
	user := strconv.Itoa(int(own.uid))
	if maySwitch && login.User != "" {
		user = login.User
	}
	account, err := findAccount(files, user)
	if err != nil {
		return err
	}
	if login.RefuseRoot && account.UID == 0 {
		return specs.Errorf(specs.CodePermissionDenied, "the sandbox's user has uid 0")
	}
	if maySwitch && account.UID != 0 {
		if err := leaveRoot(files, account, workdir, login.GiveWorkdir); err != nil {
			return specs.Errorf(specs.CodeInvalidArgument, "user: %v", err)
		}
	}
	// The image's variables stand for the image's own user. HOME may instead be from the engine, which looks up the
	// user that it starts, and otherwise gives /.
	started, _ := files.Find(strconv.Itoa(int(own.uid))) // a number is always found
	if home := all.env["HOME"]; home == "/" || home == started.Home || home == account.Home {
		delete(all.env, "HOME")
	}
	variables := loginVariables(account)
	if account.Home == "" || (account.UID != 0 && !canWrite(account.Home)) {
		// pip, npm and git fail without a home that they can write.
		if variables["HOME"] = workdir; !canWrite(workdir) {
			variables["HOME"] = "/tmp"
		}
	}
	if !login.Chosen {
		maps.Copy(variables, all.env)
	}
	maps.Copy(all.env, variables)
	return nil
}

func canWrite(folder string) bool { return unix.Access(folder+"/.", unix.W_OK) == nil }

// leaveRoot does for a user what the engine does when it starts a container as that user.
func leaveRoot(files accounts.Files, account accounts.Account, workdir string, giveWorkdir bool) error {
	if account.Name == "" && files.Passwd != "" && !isMounted("/", accounts.PasswdPath) {
		_ = os.WriteFile(accounts.PasswdPath, []byte(files.WithLine(account, workdir)), 0o644) // it may be read-only
	}
	if giveWorkdir {
		if err := os.Chown(workdir, int(account.UID), int(account.GID)); err != nil {
			return err
		}
	}
	return become(identityOf(account))
}

// runner is whom a command runs as.
type runner struct {
	identity
	// env replaces the variables of the sandbox's user.
	env map[string]string
}

// runnerFor looks up a command's user, which is the sandbox's if it is empty.
func runnerFor(user string) (runner, error) {
	own := self.Load()
	if user == "" {
		return runner{identity: *own}, nil
	}
	account, err := findAccount(readAccounts(), user)
	switch {
	case err != nil:
		return runner{}, err
	case !maySwitch && (account.UID != own.uid || account.GID != own.gid):
		return runner{}, specs.Errorf(specs.CodePermissionDenied,
			"user %q needs a sandbox that was created with allow_root; this one runs only as %d:%d",
			user, own.uid, own.gid)
	case account.UID == own.uid:
		return runner{identity: identityOf(account)}, nil
	}
	return runner{identityOf(account), loginVariables(account)}, nil
}

// credential takes the saved uid, and with it every capability, from a child that is not to be root.
func (r runner) credential() *syscall.Credential {
	if !maySwitch || r.uid == 0 {
		return nil
	}
	return &syscall.Credential{Uid: r.uid, Gid: r.gid, NoSetGroups: true}
}

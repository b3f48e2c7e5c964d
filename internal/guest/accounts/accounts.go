// Package accounts looks users up in a sandbox's /etc/passwd and /etc/group, as container engines do. The guest
// imports it, so it must import neither net nor os/user.
package accounts

import (
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
)

// The files that describe users, and the most that is read of each.
const (
	PasswdPath   = "/etc/passwd"
	GroupPath    = "/etc/group"
	MaxFileBytes = 16 << 20
)

// The positions of fields. The first three are the same in both files.
const (
	nameField    = 0
	idField      = 2
	gidField     = 3
	membersField = 3
	homeField    = 5
	shellField   = 6
)

// Account is a user with its groups.
type Account struct {
	UID, GID uint32
	// Groups are the supplementary groups, with GID first.
	Groups []uint32
	// Name, Home and Shell are empty for a uid that has no line in /etc/passwd.
	Name, Home, Shell string
}

// Files holds the content of /etc/passwd and /etc/group.
type Files struct{ Passwd, Group string }

// ParseID reads a uid or a gid. Engines accept none above 2147483647.
func ParseID(text string) (uint32, bool) {
	id, err := strconv.ParseUint(text, 10, 31)
	return uint32(id), err == nil
}

// Find looks up a user given as USER or USER:GROUP, where each is a name or a number. A number needs no line in
// the files; such a user's group is 0. Naming a group leaves out the user's other groups.
func (f Files) Find(user string) (Account, error) {
	user, group, _ := strings.Cut(user, ":")
	uid, fields, known := lookUp(f.Passwd, user)
	if !known {
		return Account{}, fmt.Errorf("%s has no user %q", PasswdPath, user)
	}
	account := Account{UID: uid, Name: fields[nameField], Home: fields[homeField], Shell: fields[shellField]}
	account.GID, _ = ParseID(fields[gidField])
	if group != "" {
		if account.GID, _, known = lookUp(f.Group, group); !known {
			return Account{}, fmt.Errorf("%s has no group %q", GroupPath, group)
		}
	}
	account.Groups = []uint32{account.GID}
	if group == "" && account.Name != "" {
		for gid, fields := range entries(f.Group) {
			isMember := slices.Contains(strings.Split(fields[membersField], ","), account.Name)
			if isMember && !slices.Contains(account.Groups, gid) {
				account.Groups = append(account.Groups, gid)
			}
		}
	}
	return account, nil
}

// WithLine returns /etc/passwd with a line for an account that has none, since whoami, ssh and git need one. Its
// name is its uid, as in the line that Podman adds.
func (f Files) WithLine(account Account, home string) string {
	passwd := f.Passwd
	if passwd != "" && !strings.HasSuffix(passwd, "\n") {
		passwd += "\n"
	}
	if strings.ContainsAny(home, ":\n") {
		home = "/tmp"
	}
	return passwd + fmt.Sprintf("%d:*:%[1]d:%d:container user:%s:/bin/sh\n", account.UID, account.GID, home)
}

// entry is a line's fields. Those that the line lacks are empty.
type entry [shellField + 1]string

// entries yields each line that has an id.
func entries(file string) iter.Seq2[uint32, entry] {
	return func(yield func(uint32, entry) bool) {
		for line := range strings.Lines(file) {
			var fields entry
			copy(fields[:], strings.SplitN(strings.TrimSpace(line), ":", len(fields)))
			if id, ok := ParseID(fields[idField]); ok && !strings.HasPrefix(line, "#") && !yield(id, fields) {
				return
			}
		}
	}
}

// lookUp finds a name or a number. A number is known even if it has no line.
func lookUp(file, nameOrID string) (_ uint32, _ entry, known bool) {
	wanted, isNumber := ParseID(nameOrID)
	for id, fields := range entries(file) {
		if (isNumber && id == wanted) || (!isNumber && fields[nameField] == nameOrID) {
			return id, fields, true
		}
	}
	return wanted, entry{}, isNumber
}

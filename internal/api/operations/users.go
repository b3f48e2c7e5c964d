package operations

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"
)

// accountName is what useradd accepts in any distribution.
var accountName = regexp.MustCompile(`^\w[\w.@-]*\$?$`)

// checkUser accepts USER and USER:GROUP, where each is a name or a number.
func checkUser(user string) error {
	if err := CheckName("user", user); err != nil || user == "" {
		return err
	}
	name, group, hasGroup := strings.Cut(user, ":")
	if !hasGroup {
		group = name
	}
	return cmp.Or(checkAccount(user, name), checkAccount(user, group))
}

func checkAccount(user, part string) error {
	if !accountName.MatchString(part) {
		return invalid("user is %q; give a name, a uid, or either with :GROUP", user)
	}
	if _, err := strconv.ParseUint(part, 10, 31); err != nil && strings.Trim(part, "0123456789") == "" {
		return invalid("user is %q; the highest uid or gid is 2147483647", user)
	}
	return nil
}

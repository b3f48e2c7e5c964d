package cli

import (
	"errors"
	"fmt"
	"path"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

var (
	// Windows reads \ as a separator and : as the start of a hidden stream, and forbids the rest.
	windowsForbidden = regexp.MustCompile(`[<>:"\\|?*\x00-\x1f]`)
	windowsDevice    = regexp.MustCompile(`(?i)^(CON|PRN|AUX|NUL|CONIN\$|CONOUT\$|(COM|LPT)[1-9¹²³]) *(\.|$)`)
	// A name such as GIT~1 may be the short name of another file.
	windowsShortName = regexp.MustCompile(`^[^.]{1,6}~[0-9]{1,6}(\.[^.]{1,3})?$`)
)

// checkName says why a sandbox's slash path cannot be a file's path on this system.
func (p platform) checkName(name string) error {
	if p != linux && !utf8.ValidString(name) {
		return errors.New("its name is not UTF-8")
	}
	if !p.isWindows() {
		return nil
	}
	for part := range strings.SplitSeq(name, "/") {
		switch {
		case part == "." || part == "..": // the root keeps these inside the folder
		case windowsForbidden.MatchString(part):
			return fmt.Errorf("its name has a %q, which Windows does not allow", windowsForbidden.FindString(part))
		case strings.HasSuffix(part, ".") || strings.HasSuffix(part, " "):
			return errors.New("its name ends with a dot or a space, which Windows drops")
		case windowsDevice.MatchString(part):
			return errors.New("its name is that of a device on Windows")
		}
	}
	return nil
}

// checkLinkTarget refuses what Windows would read as a drive or as another machine's share, and log in to.
func (p platform) checkLinkTarget(target string) error {
	if p.isWindows() && (path.IsAbs(target) || p.checkName(target) != nil) {
		return fmt.Errorf("it is a symlink to %q, which means something else on Windows", target)
	}
	return nil
}

// endsWithSeparator reports whether a local path is written as a folder's.
func (p platform) endsWithSeparator(local string) bool {
	return strings.HasSuffix(local, "/") || (p.isWindows() && strings.HasSuffix(local, `\`))
}

// folded is the same for names that a disk may take for one: those that differ in case or in Unicode form.
func folded(name string) string { return strings.ToLower(strings.ToUpper(norm.NFC.String(name))) }

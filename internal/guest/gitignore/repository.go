package gitignore

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
)

type repository struct {
	// gitFolder has the index. commonFolder, which differs in a linked worktree, has the configuration.
	gitFolder, commonFolder string
	excludesFile            string
	hashBytes               int
	// tracked is read when it is first needed.
	tracked *pathSet
}

// gitFolderOf returns git's own folder for the repository whose top is path, or "" if there is none.
func gitFolderOf(path string) string {
	folder := filepath.Join(path, ".git")
	if elsewhere, ok := strings.CutPrefix(readFile(folder, 0), "gitdir: "); ok {
		folder = relativeTo(path, strings.TrimSpace(elsewhere))
	}
	if _, err := os.Lstat(folder + "/HEAD"); err != nil {
		return ""
	}
	return folder
}

func relativeTo(folder, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return folder + "/" + path
}

func openRepository(top string, variable func(string) string) *repository {
	r := &repository{gitFolder: gitFolderOf(top), hashBytes: 20}
	if r.gitFolder == "" {
		return nil
	}
	r.commonFolder = relativeTo(r.gitFolder, strings.TrimSpace(readFile(r.gitFolder+"/commondir", 0)))
	home := variable("HOME")
	own := cmp.Or(variable("XDG_CONFIG_HOME"), home+"/.config") + "/git"
	files := []string{cmp.Or(variable("GIT_CONFIG_SYSTEM"), "/etc/gitconfig"), own + "/config", home + "/.gitconfig"}
	if global := variable("GIT_CONFIG_GLOBAL"); global != "" {
		files = append(files[:1], global)
	}
	r.excludesFile = own + "/ignore"
	for _, file := range append(files, r.commonFolder+"/config") {
		eachSetting(readFile(file, 0), func(key, value string) {
			switch {
			case key == "core.excludesfile" && strings.HasPrefix(value, "~/"):
				r.excludesFile = home + value[1:]
			case key == "core.excludesfile":
				r.excludesFile = relativeTo(top, value)
			case key == "extensions.objectformat" && value == "sha256":
				r.hashBytes = 32
			}
		})
	}
	return r
}

// eachSetting reads git's configuration format, with keys in lower case. It does not follow includes.
func eachSetting(content string, visit func(key, value string)) {
	section := ""
	for line := range strings.Lines(content) {
		if header, ok := strings.CutPrefix(strings.TrimSpace(line), "["); ok {
			section, line, _ = strings.Cut(header, "]")
		}
		if name, value, ok := strings.Cut(line, "="); ok {
			visit(strings.ToLower(section+"."+strings.TrimSpace(name)), unquote(value))
		}
	}
}

func unquote(value string) string {
	var plain []byte
	for i, quoted := 0, false; i < len(value); i++ {
		switch b := value[i]; {
		case b == '"':
			quoted = !quoted
		case b == '\\' && i+1 < len(value):
			i++
			plain = append(plain, value[i])
		case (b == '#' || b == ';') && !quoted:
			i = len(value)
		default:
			plain = append(plain, b)
		}
	}
	return strings.TrimSpace(string(plain))
}

func (r *repository) tracks(path string) bool {
	if r.tracked == nil {
		r.tracked = readIndex(r.gitFolder+"/index", r.hashBytes)
	}
	return r.tracked.has(path)
}

package search

import (
	"flag"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

var gitRounds = flag.Uint64("git.rounds", 18, "how many random repositories to compare with git")

// gitUser runs git with a home of its own.
type gitUser struct{ home string }

func (u gitUser) variable(name string) string {
	return map[string]string{"HOME": u.home, "GIT_CONFIG_SYSTEM": os.DevNull}[name]
}

func (u gitUser) git(t *testing.T, dir, stdin string, args ...string) string {
	t.Helper()
	cmd := exec.Command("git", append([]string{"-c", "user.name=n", "-c", "user.email=e@example.com"}, args...)...)
	cmd.Dir, cmd.Stdin = dir, strings.NewReader(stdin)
	cmd.Env = []string{"HOME=" + u.home, "GIT_CONFIG_SYSTEM=" + os.DevNull}
	out, err := cmd.Output()
	if noneIgnored := args[0] == "check-ignore" && cmd.ProcessState.ExitCode() == 1; err != nil && !noneIgnored {
		t.Fatalf("git %v: %v", args, err)
	}
	return string(out)
}

// searched lists the files below folder that a search reads, relative to root.
func (u gitUser) searched(t *testing.T, root, folder string) string {
	t.Helper()
	query := lookFor("^content$", strings.TrimSuffix(root+"/"+folder, "/"))
	query.Variable = u.variable
	matches, _, err := collect(query)
	expect.NoError(t, err)
	var paths []string
	for _, match := range matches {
		paths = append(paths, strings.TrimPrefix(match.Path, root+"/"))
	}
	slices.Sort(paths)
	return strings.Join(paths, "|")
}

// ignoresFolder reports whether git ignores a folder, or else each name that is or might be in it.
func (u gitUser) ignoresFolder(t *testing.T, root, folder string) bool {
	t.Helper()
	if u.git(t, root, "", "check-ignore", "--no-index", strings.TrimSuffix(folder, "/")) != "" {
		return true
	}
	names := folder + "zzzz\x00"
	for _, entry := range expect.Value(os.ReadDir(root + "/" + folder))(t) {
		if entry.Name() != ".gitignore" {
			names += folder + entry.Name() + "\x00"
		}
	}
	return u.git(t, root, names, "check-ignore", "-z", "--stdin") == names
}

func randomIgnoreFile(random *rand.Rand) (content string) {
	for range random.IntN(6) {
		var parts []string
		for range 1 + random.IntN(3)*random.IntN(2) {
			parts = append(parts,
				pick(random, "a", "b", "ab", "*", "**", "***", "*.o", "a*", "*b*", "?", "??", "x.?", "[ab]", "[!a]",
					"[a-c]*", "[]x]*", "[[:upper:]]", "[[:nope:]]", "[a", `\#c`, "#c", `\!d`,
					`e\ `, "e ", "é", `x\.o`, `a\`, "{a,b}", "*.[^o]"))
		}
		content += pick(random, "", "", "!") + pick(random, "", "", "/") + strings.Join(parts, "/") +
			pick(random, "", "", "/") + pick(random, "\n", "\n", "\r\n", "  \n")
	}
	return content
}

func TestASearchSkipsWhatGitIgnores(t *testing.T) {
	folders := []string{"", "a/", "b/", "a/a/", "a/b/", "a/b/ab/", "b/a/"}
	ignoredInAll, filesInAll := 0, 0
	for seed := range *gitRounds {
		random := rand.New(rand.NewPCG(seed, 1))
		user, root := gitUser{t.TempDir()}, t.TempDir()
		user.git(t, root, "", "init", "--template=", "--object-format="+pick(random, "sha1", "sha256"))
		files, rules := map[string]string{}, map[string]string{".git/info/exclude": randomIgnoreFile(random)}
		for _, folder := range folders {
			for range 4 {
				files[folder+pick(random, "c", "B", "x.o", "x.c", "abc", "#c", "!d", "e ", "e", "é", "]",
					"{a,b}")] = "content"
			}
			if random.IntN(2) == 0 {
				rules[folder+".gitignore"] = randomIgnoreFile(random)
			}
		}
		global := map[string]string{".config/git/ignore": randomIgnoreFile(random)}
		if random.IntN(2) == 0 {
			global[".gitconfig"] = "[Core]\n\texcludesFile = \"~/my ignores\" # mine\n"
			global["my ignores"] = randomIgnoreFile(random)
		}
		write(t, write(t, root, files), rules)
		write(t, user.home, global)
		paths := slices.Sorted(maps.Keys(files))
		user.git(t, root, "", "update-index", "--add", "--index-version", pick(random, "2", "4"), "--",
			pick(random, paths...), pick(random, paths...), pick(random, paths...))

		folder := pick(random, folders...)
		asked := strings.Join(paths, "\x00") + "\x00"
		ignored := strings.Split(user.git(t, root, asked, "check-ignore", "-z", "--stdin"), "\x00")
		ignoredInAll, filesInAll = ignoredInAll+len(ignored)-1, filesInAll+len(paths)
		for _, start := range []string{"", folder} {
			// All of an ignored folder is searched if it is asked for by name.
			named := start != "" && user.ignoresFolder(t, root, start)
			want := slices.DeleteFunc(slices.Clone(paths), func(path string) bool {
				return !strings.HasPrefix(path, start) || (slices.Contains(ignored, path) && !named)
			})
			if got := user.searched(t, root, start); got != strings.Join(want, "|") {
				t.Fatalf("seed %d, from %q, with %q and %q:\n got %s\nwant %s", seed, start, rules, global, got,
					strings.Join(want, "|"))
			}
		}
	}
	t.Logf("git ignored %d of %d files", ignoredInAll, filesInAll)
	expect.Equal(t, "both answers are common", ignoredInAll*10 > filesInAll && ignoredInAll*10 < filesInAll*9, true)
}

func TestEachRepositoryHasItsOwnRules(t *testing.T) {
	user := gitUser{t.TempDir()}
	root := write(t, t.TempDir(), map[string]string{
		".gitignore": "*.plain\n", "f.plain": "content", "f.o": "content",
		"repo/.gitignore": "*.o\n", "repo/f.plain": "content", "repo/f.o": "content", "repo/inner/f.o": "content",
	})
	user.git(t, root+"/repo", "", "init")
	user.git(t, root+"/repo", "", "commit", "--allow-empty", "-m", "first")
	user.git(t, root+"/repo", "", "worktree", "add", "../linked")
	user.git(t, root+"/repo/inner", "", "init")
	write(t, root, map[string]string{
		"repo/.git/info/exclude": "*.x\n", "linked/f.x": "content",
		"linked/intended.x": "content", "linked/later.x": "content",
	})
	user.git(t, root+"/linked", "", "add", "--force", "--intent-to-add", "intended.x") // an entry with extended flags
	user.git(t, root+"/linked", "", "add", "--force", "later.x")
	expect.Equal(t, "files", user.searched(t, root, ""),
		"f.o|linked/intended.x|linked/later.x|repo/f.plain|repo/inner/f.o")

	all := lookFor("^content$", root+"/linked")
	all.IncludeIgnored = true
	expect.Contains(t, found(t, all), "f.x:1")
}

func TestAFolderWhoseContentIsIgnoredIsSearchedIfNamed(t *testing.T) {
	user := gitUser{t.TempDir()}
	root := write(t, t.TempDir(), map[string]string{
		".gitignore": "logs/*\n!logs/.gitkeep\nsrc/*\n!src/kept\n*.o\n", "logs/.gitkeep": "", "logs/f": "content",
		".venv/.gitignore": "*\n", ".venv/lib/f": "content",
		"src/kept": "content", "src/other": "content", "objects/f.o": "content",
	})
	for range 2 { // outside a repository, and then in one
		expect.Equal(t, "from the top", user.searched(t, root, ""), "src/kept")
		expect.Equal(t, "a folder that ignores itself", user.searched(t, root, ".venv"), ".venv/lib/f")
		user.git(t, root, "", "init")
	}
	for folder, want := range map[string]string{"logs": "logs/f", "src": "src/kept", "objects": ""} {
		expect.Equal(t, folder, user.searched(t, root, folder), want)
	}
}

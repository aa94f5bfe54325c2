package e2e

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	fenced  = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	link    = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	// pointer is how code, configuration and messages name a page.
	pointer  = regexp.MustCompile(`\bdocs/[a-zA-Z/-]+\.md(#[a-z0-9_-]+)?`)
	unlinked = regexp.MustCompile(`[^\pL\pN_ -]`)
)

// repository returns the text of each file that may have a link, by its path.
func repository(t *testing.T) map[string]string {
	files, root := map[string]string{}, os.DirFS("..")
	must(t, fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		} else if slices.Contains([]string{".git", "bin", "target", "expunge-data"}, entry.Name()) && entry.IsDir() {
			return fs.SkipDir
		} else if !entry.Type().IsRegular() {
			return nil
		}
		text, err := fs.ReadFile(root, name)
		files[name] = string(text)
		return err
	}))
	return files
}

// hasAnchor reports whether a page has the heading to which GitHub gives that anchor.
func hasAnchor(page, anchor string) bool {
	return slices.ContainsFunc(heading.FindAllStringSubmatch(fenced.ReplaceAllString(page, ""), -1), func(h []string) bool {
		return anchor == strings.ReplaceAll(unlinked.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-")
	})
}

func TestEveryLinkLeadsSomewhereAndTheContentsListEveryPage(t *testing.T) {
	t.Parallel()
	files, listed := repository(t), map[string]bool{"docs/README.md": true}
	check := func(from, target string) {
		name, anchor, anchored := strings.Cut(target, "#")
		if _, err := os.Stat(path.Join("..", name)); err != nil {
			t.Errorf("%s links to %s, which does not exist", from, name)
		} else if anchored && !hasAnchor(files[name], anchor) {
			t.Errorf("%s links to %s, and that page has no such heading", from, target)
		}
		listed[name] = listed[name] || from == "docs/README.md"
	}
	for name, text := range files {
		for _, target := range pointer.FindAllString(text, -1) {
			check(name, target)
		}
		if path.Ext(name) != ".md" {
			continue
		}
		for _, found := range link.FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
			if target := found[1]; strings.HasPrefix(target, "#") {
				check(name, name+target)
			} else if !strings.HasPrefix(target, "https://") { // tests do not use the network
				check(name, path.Join(path.Dir(name), target))
			}
		}
	}
	for name := range files {
		if strings.HasPrefix(name, "docs/") && path.Ext(name) == ".md" && !listed[name] {
			t.Errorf("docs/README.md does not list %s", name)
		}
	}
}

func TestTheArchitecturePageHasARowForEachFolderAndNoOther(t *testing.T) {
	t.Parallel()
	files := repository(t)
	var rows []string
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z0-9/-]+)/` \\|").FindAllStringSubmatch(files["docs/architecture.md"], -1) {
		rows = append(rows, row[1])
	}
	// These are described folder by folder. Any other is described as a whole.
	opened := []string{".", "services", "services/stores", "services/internal"}
	folders := slices.Clone(opened[1:])
	for name := range files {
		if !slices.Contains([]string{".go", ".java", ".md", ".mk", ".conf"}, path.Ext(name)) {
			continue
		}
		for dir := path.Dir(name); !slices.Contains(opened, dir); dir = path.Dir(dir) {
			if slices.Contains(opened, path.Dir(dir)) {
				folders = append(folders, dir)
			}
		}
	}
	slices.Sort(rows)
	slices.Sort(folders)
	equal(t, "the page's folders", rows, slices.Compact(folders))
}

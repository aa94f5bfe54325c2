package cli

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// The references are generated here, in a test, so that no program carries the generator.
var update = flag.Bool("update", false, "rewrite the generated parts of docs/reference, as `make docs` does")

const repository = "../../.."

var generatedPart = regexp.MustCompile(`(?s)<!-- generated: ([a-z ]+) -->\n.*?<!-- end -->`)

// checkReference compares the generated parts of a page with what they should be, and returns the page.
func checkReference(t *testing.T, name string, parts map[string]string) string {
	t.Helper()
	path := filepath.Join(repository, "docs/reference", name)
	old := textOf(t, path)
	page := generatedPart.ReplaceAllStringFunc(old, func(found string) string {
		part := generatedPart.FindStringSubmatch(found)[1]
		text, known := parts[part]
		if delete(parts, part); !known {
			t.Errorf("%s has the part %q twice, or the code no longer has it; remove it", name, part)
		}
		return fmt.Sprintf("<!-- generated: %s -->\n\n%s\n\n<!-- end -->", part, strings.TrimSpace(text))
	})
	for _, part := range slices.Sorted(maps.Keys(parts)) {
		t.Errorf("%s needs a section with the lines <!-- generated: %s --> and <!-- end -->; add it, then run make docs", name, part)
	}
	if *update {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if page != old {
		t.Errorf("docs/reference/%s is stale; run make docs", name)
	}
	return page
}

func tableRow(cells ...string) string {
	for i := range cells {
		cells[i] = strings.ReplaceAll(cells[i], "|", `\|`)
	}
	return "| " + strings.Join(cells, " | ") + " |\n"
}

// codeInHelp matches a quoted command, a flag, a variable, or a dotted name such as a configuration key.
var codeInHelp = regexp.MustCompile(`"(?:expunge|go) [^"]+"|\B--?[a-z][a-z=-]*|\bEXPUNGE_[A-Z_]+|\b[A-Za-z_/]+(?:\.[a-z_]+)+|\./[a-z-]+`)

// markdown joins the lines of each paragraph, since one that began with "1." would become a list.
func markdown(help string) string {
	help = strings.NewReplacer("\n\n", "\n\n", "\n", " ").Replace(help)
	return codeInHelp.ReplaceAllStringFunc(help, func(code string) string { return "`" + strings.Trim(code, `"`) + "`" })
}

func flagTable(flags *pflag.FlagSet) string {
	if !flags.HasFlags() {
		return ""
	}
	table := "| flag | meaning |\n|---|---|\n"
	flags.VisitAll(func(f *pflag.Flag) {
		value, usage := pflag.UnquoteUsage(f)
		name := "`" + strings.TrimSpace("--"+f.Name+" "+value) + "`"
		if f.Shorthand != "" {
			name += ", `-" + f.Shorthand + "`"
		}
		table += tableRow(name, markdown(usage))
	})
	return table + "\n"
}

func commandLink(cmd *cobra.Command) string {
	path := cmd.CommandPath()
	return tableRow(fmt.Sprintf("[`%s`](#%s)", strings.TrimPrefix(path, "expunge "), strings.ReplaceAll(path, " ", "-")), markdown(cmd.Short))
}

const commandsHead = "| command | what it does |\n|---|---|\n"

func commandSection(cmd *cobra.Command) string {
	text := fmt.Sprintf("## %s\n\n%s\n\n", cmd.CommandPath(), markdown(cmp.Or(cmd.Long, cmd.Short+".")))
	if cmd.HasSubCommands() {
		text += commandsHead
		for _, child := range cmd.Commands() {
			text += commandLink(child)
		}
		if text += "\n"; cmd.Long == "" {
			return text // it only holds the others
		}
	}
	return text + fmt.Sprintf("Usage: `%s %s`\n\n%s```sh\n%s\n```\n\n",
		cmd.Parent().CommandPath(), cmd.Use, flagTable(cmd.LocalFlags()), strings.ReplaceAll(strings.TrimSpace(cmd.Example), "\n  ", "\n"))
}

func TestTheReferenceOfCommandsIsCurrent(t *testing.T) {
	root := (&app{}).root()
	parts := map[string]string{"global flags": flagTable(root.PersistentFlags())}
	for _, group := range append(root.Groups(), &cobra.Group{Title: "Other"}) {
		parts["index"] += fmt.Sprintf("\n**%s**\n\n%s", strings.TrimSuffix(group.Title, ":"), commandsHead)
		for _, top := range root.Commands() {
			if top.GroupID != group.ID {
				continue
			}
			parts["index"] += commandLink(top)
			for _, cmd := range withDescendants(top) {
				parts["commands"] += commandSection(cmd)
			}
		}
	}
	checkReference(t, "commands.md", parts)
}

var (
	exampleCall = regexp.MustCompile(`(?:^|[\s(])expunge((?: +(?:"[^"]*"|[^\s"&>#)]+))*)`)
	shellWords  = regexp.MustCompile(`"[^"]*"|\S+`)
)

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	for _, cmd := range withDescendants((&app{}).root()) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, call := range exampleCall.FindAllStringSubmatch(cmd.Example, -1) {
			args := shellWords.FindAllString(call[1], -1)
			for i := range args {
				args[i] = strings.Trim(args[i], `"`)
			}
			found, rest, err := (&app{}).root().Find(args) // a new tree, since flags keep their values
			if err == nil {
				err = cmp.Or(found.ParseFlags(rest), found.ValidateArgs(found.Flags().Args()), found.ValidateRequiredFlags())
			}
			if err != nil {
				t.Errorf("expunge%s: %v", call[1], err)
			}
		}
	}
}

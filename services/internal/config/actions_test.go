package config_test

import (
	"path/filepath"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

func loadWithActions(t *testing.T, dir, actions string) (*config.Config, error) {
	t.Helper()
	write(t, filepath.Join(dir, "actions.edn"), actions)
	write(t, filepath.Join(dir, "f.yaml"), base+"actions: actions.edn\n")
	return config.Load(filepath.Join(dir, "f.yaml"))
}

func TestActionsAreReadInlineOrFromAFile(t *testing.T) {
	want := []catalog.Action{
		{Name: catalog.DefaultAction, Description: "Everything", Tags: []string{"name", "email"}},
		{Name: "unlist", Tags: []string{"email"}},
	}
	inline := parse(t, base+`actions:
  - {name: right-to-be-forgotten, description: Everything, tags: [:name, :email]}
  - {name: unlist, tags: [email]}
`)
	expectEqual(t, inline.Catalog.Actions, want)

	maps := `{:name :right-to-be-forgotten, :description "Everything", :tags #{:name :email}} ; the default
{:name "unlist" :tags #{"email"}}`
	for _, text := range []string{maps, "[" + maps + "]", "\ufeff" + maps} {
		c, err := loadWithActions(t, t.TempDir(), text)
		if err != nil {
			t.Fatal(err)
		}
		expectEqual(t, c.Catalog.Actions, want)
	}
}

func TestMistakesInActionsNameTheirOwnFile(t *testing.T) {
	const forget = "{:name :right-to-be-forgotten :tags #{:name :email}}\n"
	tests := map[string]string{
		forget + "{:name :a :tags}":       "actions.edn:2: bad EDN",
		forget + ":a":                     "actions.edn:2: an action must be a map",
		forget + "{:name :a\n:tags #{1}}": "actions.edn:3: an action cannot hold this kind of value",
		forget + "{:name :a\n:tag #{:b}}": `actions.edn:3: unknown key "tag"`,
		forget + "{:name :a\n:tags #{}}":  `actions.edn:3: action "a" covers nothing`,
		forget + forget:                   `actions.edn:2: action "right-to-be-forgotten" is declared twice`,
		"; none\n":                        "f.yaml:12: no actions",
		"{:name :a :tags #{:name}} {:name :b :tags #{:email}}": "f.yaml:12: there are several actions and none is the default",
	}
	for text, want := range tests {
		dir := t.TempDir()
		_, err := loadWithActions(t, dir, text)
		expectLines(t, err, filepath.Join(dir, want))
	}
	_, err := config.Parse("f.yaml", []byte(base+"actions: missing.edn\n"))
	expectLines(t, err, `f.yaml:12: cannot read the actions in "missing.edn"`)
}

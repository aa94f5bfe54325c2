package config_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// loadWithTags puts a tags.edn beside the file of actions, in a folder of their own.
func loadWithTags(t *testing.T, dir, setting, tags string) (*config.Config, error) {
	t.Helper()
	if err := os.Mkdir(filepath.Join(dir, "br"), 0o700); err != nil {
		t.Fatal(err)
	}
	write(t, filepath.Join(dir, "br", "actions.edn"), "{:name :right-to-be-forgotten :tags #{:name :email}}")
	write(t, filepath.Join(dir, "br", "tags.edn"), tags)
	write(t, filepath.Join(dir, "f.yaml"), base+"actions: br/actions.edn\n"+setting)
	return config.Load(filepath.Join(dir, "f.yaml"))
}

func TestTagsAreDescribedInlineOrInAFileAndLeaveTheFingerprint(t *testing.T) {
	const actions = "actions: [{name: right-to-be-forgotten, tags: [name, email]}]\n"
	want := map[string]string{"name": "Full name", "email": "Endereço de e-mail"}
	plain, inline := parse(t, base+actions), parse(t, base+actions+"tags: {name: Full name, :email: Endereço de e-mail}\n")
	expectEqual(t, inline.Tags, want)
	expectEqual(t, inline.Fingerprint(), plain.Fingerprint())

	maps := `{:name :name, :description "Full
	          name" :pii? true :level 3} ; other keys are passed over
{:tag/name "email" :tag/doc "Endereço de e-mail"}`
	for _, text := range []string{
		maps, "[" + maps + "]", "\ufeff#{" + maps + "}", "{:tags [" + maps + "]}",
		`{:name "Full name" :email "Endereço de e-mail"}`,
		`{:name {:description "Full name"} :email {:description "Endere` + "\xe7" + `o de e-mail"}}`,
	} {
		for _, setting := range []string{"", "tags: br/tags.edn\n"} {
			c, err := loadWithTags(t, t.TempDir(), setting, text)
			if err != nil {
				t.Fatal(err)
			}
			expectEqual(t, c.Tags, want)
			expectEqual(t, c.Fingerprint(), plain.Fingerprint())
		}
	}
}

func TestAMistakeInTagsStopsOnlyAConfigurationThatNamesTheFile(t *testing.T) {
	const first = "{:name :name :description \"Full name\"}\n"
	for text, want := range map[string]string{
		first + "{:name :a":             "bad EDN",
		first + ":a":                    "a tag must be a map",
		first + `{:name :a :about "b"}`: `tag "a" needs a description`,
		first + `{7 "b"}`:               "a tag must be a keyword or a string",
		first + first:                   `tag "name" is described twice`,
	} {
		dir := t.TempDir()
		_, err := loadWithTags(t, dir, "tags: br/tags.edn\n", text)
		expectLines(t, err, filepath.Join(dir, "br", "tags.edn:2: "+want))

		c, err := loadWithTags(t, t.TempDir(), "", text)
		if err != nil {
			t.Fatal(err)
		}
		if len(c.Tags) > 0 || !slices.ContainsFunc(c.Warnings(), func(w string) bool { return strings.Contains(w, "tags.edn:2: no tag is described: "+want) }) {
			t.Errorf("%q gives %v, with the warnings %q", text, c.Tags, c.Warnings())
		}
	}
	_, err := config.Parse("f.yaml", []byte(base+"tags: missing.edn\n"))
	expectLines(t, err, `f.yaml:12: cannot read the tags in "missing.edn"`)
	_, err = config.Parse("f.yaml", []byte(base+"tags: {name: a, :name: b}\n"))
	expectLines(t, err, `f.yaml:12: tag "name" is described twice`)
}

func TestAStoresTagsAreFoundInItsTables(t *testing.T) {
	c := parse(t, base+"stores: [{name: shop, type: sql, external: true, tables: [{name: customer, tags: {mail: :email}}, {name: invoice}]}]\n")
	expectEqual(t, c.StoreTags("shop"), map[string]string{"customer.mail": "email"})
}

func TestTheDatasetsOfDeletionsGiveWayToOnesOwnOfTheSameName(t *testing.T) {
	cut, _, _ := strings.Cut(base, "datasets:")
	database := parse(t, cut).Catalog.Databases[0].Name
	c := parse(t, cut+"datasets: [{name: excise-requests, database: "+database+", key: a/id}]\n")
	own, _ := c.Dataset(config.ExciseRequests)
	builtIn, known := c.Dataset(config.ExciseFields)
	if own.OfDeletions() || own.Clearance != config.PII || !known || !builtIn.OfDeletions() || builtIn.Mode.Propagated() {
		t.Errorf("got %+v and %+v", own, builtIn)
	}
	if _, err := config.Parse("f.yaml", []byte(cut+"datasets: [{name: excise-fields, key: a/id}]\n")); err == nil || !strings.Contains(err.Error(), "is built in") {
		t.Errorf("a built-in dataset with a key gives %v", err)
	}
}

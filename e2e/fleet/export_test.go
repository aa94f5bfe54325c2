//go:build fleet

package fleet

import (
	"archive/zip"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

func TestAnExportCrossesSeparateServicesWithinTheirPermissions(t *testing.T) {
	b := openBank(t)
	defer b.cloud.checkPolicies(t)
	people := b.join(4)
	b.importSignIns(people)
	b.fileClaims(people)
	p, other, out := people[0], people[3], filepath.Join(t.TempDir(), "data.zip")
	b.signIn(p)
	b.expunge(0, "sync")

	export := decode[struct {
		ID     string
		Export struct{ Unexported []string }
	}](t, b.expunge(0, "export", "--id", "email="+p.email(), "--out", out, "--json"))
	archive, err := zip.OpenReader(out)
	must(t, err)
	defer archive.Close()
	var with []string
	for _, f := range archive.File {
		file, err := f.Open()
		must(t, err)
		content, err := io.ReadAll(file)
		if must(t, err); strings.Contains(string(content), other.value("")) {
			t.Errorf("%s has another person's data", f.Name)
		} else if strings.Contains(string(content), p.value("")) {
			with = append(with, strings.TrimSuffix(f.Name, p.value("claim.txt")))
		}
	}
	stores.Same(t, "files with the person's data", with, []string{"databases/customers.json", "databases/cards.json", "series/sign-ins.json", "stores/shop.json", "stores/clicks.json", "documents/1-", "documents.json", "index.html"})
	if !slices.Equal(export.Export.Unexported, []string{"crm"}) {
		t.Errorf("the archive lacks %v", export.Export.Unexported)
	}

	b.expunge(0, "erase", "--id", "email="+p.email(), "--yes", "--wait")
	b.expunge(3, "export", "--request", export.ID, "--out", out+".again")
	b.checkLogs()
}

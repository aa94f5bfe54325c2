package main

import (
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// linkedBy names, for each large dependency, the commands that may link it besides expunge.
var linkedBy = map[string]string{
	"github.com/nats-io/nats-server/":                                   "nats-node",
	"modernc.org/sqlite":                                                "serving excisor verifier backups",
	"github.com/aws/aws-sdk-go-v2/service/dynamodb":                     "serving excisor verifier",
	"github.com/aws/aws-sdk-go-v2/service/backup":                       "serving excisor verifier",
	"github.com/aws/aws-sdk-go-v2/service/kms":                          "requests excisor serving series vault backups verifier notifier gateway stores parquet",
	"github.com/coreos/go-oidc/":                                        "gateway",
	"github.com/go-jose/":                                               "gateway",
	"github.com/danielgtaylor/huma/":                                    "gateway",
	"github.com/wneessen/go-mail":                                       "notifier",
	"github.com/jackc/pgx/":                                             "stores",
	"github.com/andybalholm/brotli":                                     "parquet",
	"github.com/expunge-fleet/expunge/services/internal/format/parquet": "parquet",
	"filippo.io/age":                                                    "vault backups verifier",
	"github.com/xuri/excelize/":                                         "",
	"github.com/spf13/cobra":                                            "",
}

func TestACommandLinksOnlyWhatItUses(t *testing.T) {
	listing, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{if eq .Name "main"}}{{.ImportPath}} {{join .Deps " "}}{{end}}`, "../...").Output()
	if err != nil {
		t.Fatal(err)
	}
	links := map[string][]string{}
	for line := range strings.Lines(string(listing)) {
		fields := strings.Fields(line)
		command := strings.TrimPrefix(path.Base(fields[0]), "expunge-")
		if slices.Contains(fields, "github.com/expunge-fleet/expunge/services/stores") && command != "parquet" {
			command = "stores" // the program of any other type of store
		}
		links[command] = append(links[command], fields[1:]...)
	}
	for dependency, commands := range linkedBy {
		var got []string
		for command, packages := range links {
			if slices.ContainsFunc(packages, func(p string) bool { return strings.HasPrefix(p, dependency) }) {
				got = append(got, command)
			}
		}
		want := strings.Fields("expunge " + commands)
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, want) {
			t.Errorf("%s is linked by %v, want %v", dependency, got, want)
		}
	}
}

func TestAStoreImportsNoOther(t *testing.T) {
	listing, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "../../stores/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	storeOf := regexp.MustCompile(`/services/stores/[^/]+`).FindString
	for line := range strings.Lines(string(listing)) {
		packages := strings.Fields(line)
		for _, imported := range packages[1:] {
			if storeOf(imported) != "" && storeOf(imported) != storeOf(packages[0]) {
				t.Errorf("%s imports %s", packages[0], imported)
			}
		}
	}
}

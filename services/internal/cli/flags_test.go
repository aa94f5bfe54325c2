package cli

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/cli/command"
)

func TestBadUsageSendsNothingAndQuotesNoValue(t *testing.T) {
	u := serve(t, func(_ http.ResponseWriter, r *http.Request) { t.Errorf("%s was called", r.URL) })
	const excise = "excise br/s0/customers --yes "
	for line, want := range map[string]string{
		"secret@example.com":                      "unknown command",
		"eraze":                                   "erase",
		"db":                                      "subcommand",
		"db log secret":                           "country/shard/name",
		"db log br/s0/c --from 9 --to 3":          "below",
		"db load br/s0/c":                         "FILE is missing",
		"db load br/s0/c no-such.edn":             "no-such.edn",
		"db load br/s0/c .":                       "folder",
		"get profiles a secret":                   "takes only",
		"list --state secret":                     "pending",
		"plan":                                    "--id",
		"erase --yes":                             "--id",
		"erase --id":                              "needs a value",
		"erase --id secret@example.com":           "KIND=VALUE",
		"erase --id =secret":                      "KIND=VALUE",
		"erase --id email=a secret":               "only flags",
		"erase --id email=secret\xe9":             "UTF-8",
		"erase -id=email=secret":                  "two dashes",
		"erase --id:secret@example.com":           "unknown flag",
		"erase --id email=a --yes=secret":         "--yes",
		"erase --id email=a --file f":             "either",
		"erase --file a --file b":                 "twice",
		"erase --file a --key k":                  "--key",
		"erase --file -":                          "--yes",
		"sync --server secret --token t":          "URL",
		"up --listen 7474":                        "HOST:PORT",
		excise + "--entity 0":                     "--entity",
		excise + "--entity 17,592,186":            "one id or several",
		excise + "--entity 7,":                    "whole numbers",
		excise + "--file f --attribute a/b":       "either",
		excise + "--entity 1.5e3":                 "--entity",
		excise + "--entity 7 --attribute a/b":     "either",
		excise + "--entity 7 --attrs=":            "--attrs is empty",
		excise + "--entity 7 --attrs ,":           "empty name",
		excise + "--entity 7 --before-t 0":        "--before-t",
		excise + "--entity 7 --before=":           "--before is empty",
		excise + "--entity 7 --before 01/02/2024": "--before",
		excise + "--entity 7 --before 0001-01-01": "--before",
		excise + "--attribute a/b --attrs a/c":    "goes with --entity",

		excise + "--entity 7 --before-t 9 --before 2024-01-01": "not both",
	} {
		args := strings.Fields(line)
		u.run(command.ExitUsage, append([]string{"--json"}, args...)...).failed().says(want).omits("secret")
	}
	u.run(command.ExitUsage, "erase", "--nope", "--json").failed().says("--nope")
}

func TestFlagsReachTheFleetExactly(t *testing.T) {
	sent := make(chan string, 1)
	u := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		sent <- strings.TrimSpace(r.RequestURI + " " + string(body))
		answer(http.StatusAccepted, `{"id": "1", "state": "pending"}`)(w, r)
	})
	for line, want := range map[string]string{
		"erase -y --id name=a,b=c --id name=d --key k":       `/v1/requests {"key":"k","identifiers":{"name":["a,b=c","d"]}}`,
		"excise a/b/c -y --entity 9007199254740993":          `/v1/excisions {"database":"a/b/c","entity":9007199254740993}`,
		"excise a/b/c -y --entity 9,7 --entity 8,7":          `/v1/excisions {"database":"a/b/c","entities":[7,8,9]}`,
		"excise a/b/c -y --entity 010 --attrs x,y --attrs z": `/v1/excisions {"database":"a/b/c","entity":10,"attrs":["x","y","z"]}`,
		"excise a/b/c -y --attribute x --before-t 1005":      `/v1/excisions {"database":"a/b/c","attribute":"x","before_t":1005}`,
		"excise a/b/c -y --attribute x --before 2024-05-01":  `/v1/excisions {"database":"a/b/c","attribute":"x","before":"2024-05-01T00:00:00Z"}`,
		"get profiles a@example.com":                         `/v1/datasets/profiles/lookup {"key":"a@example.com"}`,
		"status ../a?b":                                      `/v1/requests/%2E%2E%2Fa%3Fb`,
	} {
		u.run(command.ExitDone, strings.Fields(line)...)
		if got := <-sent; got != want {
			t.Errorf("%s\n got %s\nwant %s", line, got, want)
		}
	}
}

func TestFlagsBeatTheEnvironmentAndTokensStayWithTheirFleet(t *testing.T) {
	named := func(name string) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			answer(http.StatusOK, `{"id": "`+name+" "+r.Header.Get("Authorization")+`"}`)(w, r)
		}
	}
	local, remote := serve(t, named("local")), httptest.NewServer(named("remote"))
	defer remote.Close()
	bare := user{t: t}

	t.Setenv("EXPUNGE_DATA", local.dir)
	bare.run(command.ExitDone, "status", "k").says("local Bearer the-token")
	bare.run(command.ExitUsage, "status", "k", "--server", remote.URL).says("--token")

	t.Setenv("EXPUNGE_SERVER", remote.URL)
	t.Setenv("EXPUNGE_TOKEN", "secret")
	bare.run(command.ExitDone, "status", "k").says("remote Bearer secret")
	bare.run(command.ExitDone, "status", "k", "--token", "other").says("remote Bearer other")
	local.run(command.ExitDone, "status", "k").says("local Bearer the-token")
	bare.run(command.ExitDone, "--help").omits("secret")
}

func TestATakenPortIsLeftOnlyWhenItWasNotAskedFor(t *testing.T) {
	taken, err := net.Listen("tcp", anyLoopbackPort)
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	usual := taken.Addr().String()
	if l := (&address{usual: usual}); l.choose() != anyLoopbackPort || !l.moved {
		t.Error("a taken usual port was not left")
	}
	if l := (&address{usual: usual, given: usual}); l.choose() != usual || l.moved {
		t.Error("a given port was left")
	}
}

package e2e

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/e2e/internal/runbook"
)

// operator has the commands of the runbook and the guide to upgrading by heading, less those that have been run.
type operator struct {
	*bank
	sections  map[string]string
	dir       string
	variables []string
}

// follow runs a section's commands as an operator's shell would. Each must succeed.
func (r *operator) follow(heading string) string {
	r.t.Helper()
	script, found := r.sections[heading]
	if delete(r.sections, heading); !found {
		r.t.Fatalf("the runbook has no commands under %q", heading)
	}
	config, err := filepath.Abs(r.config)
	must(r.t, err)
	shell := exec.CommandContext(r.t.Context(), "sh", "-ec", script)
	shell.Dir, shell.Env = r.dir, slices.Concat(command(r.t.Context()).Env, r.variables, []string{
		"PATH=" + filepath.Dir(binary) + ":" + r.dir + ":" + os.Getenv("PATH"),
		"EXPUNGE_DATA=" + r.path(), "CONFIG=" + config, "DB=" + brazil, "URL=" + r.URL, "TOKEN=" + r.Token,
	})
	output, err := shell.CombinedOutput()
	if err != nil {
		r.t.Fatalf("%s: %v\n%s", heading, err, output)
	}
	return string(output)
}

func TestEveryCommandOfTheRunbookDoesWhatItSays(t *testing.T) {
	t.Parallel()
	sections, err := runbook.Read("../docs/guides/runbook.md")
	must(t, err)
	upgrading, err := runbook.Read("../docs/guides/upgrading.md")
	must(t, err)
	maps.Copy(sections, upgrading)
	r := &operator{bank: openBank(t, 6), sections: sections, dir: t.TempDir()}
	first, second, stays := r.people[0], r.people[2], r.people[4]
	mentions(t, r.follow("Is anything stuck?"), "extractor-erase", brazil, "up to date")

	must(t, r.up.Process.Signal(syscall.SIGHUP)) // every later step needs it to have gone on
	mentions(t, r.follow("Before you upgrade"), "is valid", "0 faults")
	mentions(t, r.follow("Check that the upgrade worked"), "Every replica has catalog", "Every replica runs build")

	old := t.TempDir()
	must(t, os.CopyFS(old, os.DirFS(r.path("lake", "logs"))))
	foreign := r.path("lake", "logs", brazil, "notes.txt")
	must(t, os.WriteFile(foreign, []byte("no Avro"), 0o600))
	mentions(t, r.run(failed, "erase", "--id", "email="+first.email, "--key", "first", "--yes", "--wait").stdout, "notes.txt")
	must(t, os.Remove(foreign))
	r.variables = []string{"REQUEST=first", "EMAIL=" + second.email, "T=1000"}
	r.follow("A stalled request")
	r.follow("Maintenance on a store")
	r.run(done, "pause", "cache")
	mentions(t, r.follow("An alert says that nothing moves"), "paused", "none is paused")
	mentions(t, r.follow("A reader of the lake meets a missing file"), "/logs/"+brazil, "/caches/"+brazil)
	r.follow("After a faulty release")
	r.mustHaveErased(first, second)

	must(t, r.jetStream().DeleteConsumer(t.Context(), "EXPUNGE_CHAIN", "cache-erase"))
	for began := time.Now(); strings.Contains(r.run(done, "fleet").stdout, "missing"); time.Sleep(250 * time.Millisecond) {
		if time.Since(began) > patience {
			t.Fatal("the consumer was not created again")
		}
	}
	mentions(t, r.follow("A NATS consumer is missing"), "The fleet is idle", "0 faults")

	must(t, r.jetStream().DeleteStream(t.Context(), "EXPUNGE_CHAIN"))
	mentions(t, r.run(failed, "doctor", "--config", r.config).stdout, "stream EXPUNGE_CHAIN is missing")
	r.stop()
	r.start()
	mentions(t, r.follow("A NATS stream is missing"), "0 faults", "completed")

	segments, err := filepath.Glob(filepath.Join(old, brazil, "*.avro"))
	must(t, err)
	for _, file := range segments {
		if restored := r.path("lake", "logs", brazil, filepath.Base(file)); os.Link(file, restored) != nil {
			_, err := os.Stat(restored) // it was never replaced
			must(t, err)
		}
	}
	mentions(t, r.follow("A bucket or a table was restored"), "CAME BACK", "Clean")

	r.stop()
	must(t, os.RemoveAll(r.path("lake", "manifests")))
	r.start()
	mentions(t, r.run(failed, "doctor", "--config", r.config).stdout, "is missing, though it has been written", "expunge realign")
	mentions(t, r.follow("Something is lost, damaged or an earlier copy"), "Goes on as it is")
	r.mustHaveErased(first, second)

	deploy := func(config string) {
		r.stop()
		r.config = config
		r.start()
		r.sync()
	}
	usual, grown := r.config, filepath.Join(r.dir, "grown.yaml")
	text, err := os.ReadFile(usual)
	must(t, err)
	must(t, os.WriteFile(grown, append(text, "\nseries: [{name: clicks, identifiers: {email: who}}]\n"...), 0o600))
	mentions(t, r.run(0, "check", "--live", "--config", grown).stdout, "gains  the store series/clicks", "expunge catch-up")
	deploy(grown)
	mentions(t, r.run(failed, "doctor", "--config", r.config).stdout, "a catch-up is due", "series/clicks")
	mentions(t, r.follow("The catalog has grown"), "Every replica has catalog", "2 past requests", "Nothing more is due")
	mentions(t, r.run(0, "check", "--live", "--config", usual).stderr, "would stop covering the store series/clicks")
	deploy(usual)
	mentions(t, r.run(failed, "doctor", "--config", r.config).stdout, "no longer has the store series/clicks")
	mentions(t, r.follow("Something has left the catalog"), "no longer has the store series/clicks")
	r.run(0, "doctor", "--config", r.config)

	late := r.people[3]
	junk := r.refuse("junk", fmt.Sprintf(`{"identifiers": {"email": %q}, "regulation": "popia"}`, late.email))
	mentions(t, r.run(failed, "doctor", "--config", r.config).stdout, "expunge intake retry --all")

	r.stop()
	must(t, os.RemoveAll(r.path("nats")))
	mentions(t, r.run(failed, "up", "--config", r.config, "--listen", anyPort, "--nats-listen", anyPort).stderr, "expunge rebuild")
	mentions(t, r.follow("NATS has lost its storage"), "2 requests")
	settings, err := os.ReadFile(r.config)
	must(t, err)
	r.config, r.variables = filepath.Join(r.dir, "corrected.yaml"), append(r.variables, "JUNK="+junk)
	must(t, os.WriteFile(r.config, append(settings, "deadlines: {regulations: {popia: {erase: 30 days}}}\n"...), 0o600))
	r.start()
	mentions(t, r.follow("A publisher's events have changed"), "1 accepted")
	r.mustHaveErased(first, second, late)

	must(t, os.WriteFile(filepath.Join(r.dir, "rename.edn"), []byte(`[{:db/id :customer/name :db/ident :customer/full-name}]`), 0o600))
	r.follow("An attribute is renamed")
	equal(t, "a renamed column", r.row("profiles", stays.id)["customer/name"], any(stays.name))

	backfill := fmt.Sprintf(`[[:db/add [:customer/id #uuid %q] :customer/name "A Proper Name"]]`, stays.id)
	must(t, os.WriteFile(filepath.Join(r.dir, "backfill.edn"), []byte(backfill), 0o600))
	r.follow("An attribute was stored by mistake")
	r.mustBeNowhere(stays.name)
	equal(t, "the backfilled name", r.row("profiles", stays.id)["customer/name"], "A Proper Name")
	equal(t, "a name on another shard", r.row("profiles", r.people[1].id)["customer/name"], any(r.people[1].name))

	// A machine with only Go has no curl, so the shell hands its arguments to this test.
	must(t, os.WriteFile(filepath.Join(r.dir, "curl"), []byte("#!/bin/sh\nprintf '%s\\n' \"$@\"\n"), 0o700))
	mentions(t, curl(t, strings.Split(strings.TrimSpace(r.follow("Re-extracting segments")), "\n")), ":initial-t 1000N")

	r.stop()
	must(t, os.RemoveAll(r.path("databases", brazil)))
	r.start()
	mentions(t, r.follow("A source database was restored"), "no longer has", "follow its source")
	r.sync()
	r.mustBeNowhere(stays.email)
	equal(t, "the sections that were not run", r.sections, map[string]string{})
}

// jetStream connects to the fleet's NATS until the test ends.
func (r *operator) jetStream() jetstream.JetStream {
	conn, err := nats.Connect(r.NATSURL, nats.NoReconnect())
	must(r.t, err)
	r.t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	must(r.t, err)
	return js
}

// refuse publishes messages that intake refuses, and returns the id of the first.
func (r *operator) refuse(bodies ...string) (id string) {
	conn, err := nats.Connect(r.NATSURL)
	must(r.t, err)
	defer conn.Close()
	for _, body := range bodies {
		_, err := conn.Request("expunge.intake", []byte(body), time.Minute)
		must(r.t, err)
		r.sync()
	}
	first, _, _ := strings.Cut(r.run(0, "intake", "refused", "--json").stdout, "\n")
	return decode[struct{ ID string }](r.t, first).ID
}

// curl posts what curl's arguments say, and returns the answer.
func curl(t *testing.T, args []string) string {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, args[len(args)-1], strings.NewReader(args[slices.Index(args, "-d")+1]))
	must(t, err)
	for i, arg := range args {
		if arg == "-H" {
			name, value, _ := strings.Cut(args[i+1], ": ")
			request.Header.Set(name, value)
		}
	}
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	return string(body)
}

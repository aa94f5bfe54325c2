//go:build peers

package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/remote"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/natsserver"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	database = "br/s0/people"
	token    = "a-token-for-the-benchmark"
)

const configuration = `
identifiers: {id: {match: integer}, email: {match: email}}
databases:
  - name: people
    shards: [br/s0]
    source: %q
    tags: {person/name: name, person/email: email, person/cpf: cpf}
    resolvers:
      - {identifier: email, attribute: person/email, yields: {id: person/id}}
      - {identifier: id, attribute: person/id, erase: entity, yields: {email: person/email}}
      - {identifier: id, attribute: person/id, path: [card/_owner], erase: entity}
datasets:
  - {name: profiles, database: people, key: person/id, attributes: [person/name, person/email], mode: loaded-only}
nats: {url: %q}
storage: {lake: lake, journal: journal, keys: keys, backups: backups, tables: tables, master_key: master.key}
sources: {token: ` + token + `}
access: {admin_token: ` + token + `}
`

// rig is a fleet with a process for each service. NATS and the source run in this one.
type rig struct {
	dir    string
	source *generated
	lake   lake.Lake
	bus    *bus.Bus
	api    *client.Client

	processes map[string][]*exec.Cmd
	programs  string // a folder of expunge-<service>, to run instead of this build
	closers   []func()
	asked     int64 // how many people have been chosen
}

func newRig(dir string, people int64) *rig {
	r := &rig{dir: dir, source: newGenerated(people), processes: map[string][]*exec.Cmd{}}
	r.lake = lake.Lake{Store: must(blob.OpenFolder(filepath.Join(dir, "lake"))), Now: time.Now}
	server := must(natsserver.Start(filepath.Join(dir, "nats"), "127.0.0.1:0", token, zerolog.Nop()))
	r.bus = must(bus.Connect(server.URL()))
	sources := httptest.NewServer(remote.NewServer(map[string]source.Source{database: r.source}, token, zerolog.Nop()))
	r.closers = []func(){sources.Close, r.bus.Close, server.Close}
	check(os.WriteFile(filepath.Join(dir, "expunge.yaml"), fmt.Appendf(nil, configuration, sources.URL, server.URL()), 0o600))
	return r
}

func (r *rig) close() {
	r.stopAll()
	for _, closer := range r.closers {
		closer()
	}
}

// start starts one replica, and waits until it is ready.
func (r *rig) start(service string, environment ...string) {
	program := must(os.Executable())
	if r.programs != "" {
		program = filepath.Join(r.programs, "expunge-"+service)
	}
	cmd := exec.Command(program, "--config", filepath.Join(r.dir, "expunge.yaml"))
	cmd.Env = append(environment, serviceVariable+"="+service, "EXPUNGE_LISTEN=127.0.0.1:0")
	log := bufio.NewScanner(must(cmd.StderrPipe()))
	check(cmd.Start())
	r.processes[service] = append(r.processes[service], cmd)
	var line struct{ Message, Listen, Level string }
	for line.Message != "ready" {
		if !log.Scan() || json.Unmarshal(log.Bytes(), &line) != nil {
			check(fmt.Errorf("%s did not start: %s", service, log.Text()))
		}
	}
	if line.Listen != "" {
		r.api = &client.Client{Server: "http://" + line.Listen, Token: token}
	}
	go func() {
		for log.Scan() {
			if json.Unmarshal(log.Bytes(), &line) != nil || line.Level != "info" && !strings.Contains(line.Message, "nats.monitor") {
				say("%s", log.Text())
			}
		}
	}()
}

func (r *rig) stop(service string) {
	for _, cmd := range r.processes[service] {
		_ = cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
		_ = cmd.Wait()
	}
	delete(r.processes, service)
}

func (r *rig) startAll(ctx context.Context) {
	r.startEach()
	r.sync(ctx)
}

func (r *rig) startEach() {
	for _, service := range fleet.Services {
		if r.processes[service.Name] == nil {
			r.start(service.Name)
		}
	}
}

func (r *rig) stopAll() {
	for service := range r.processes {
		r.stop(service)
	}
}

func (r *rig) sync(ctx context.Context) { must(r.api.Sync(ctx, func(string) {})) }

// fill has the fleet extract, cache and serve the whole source, and returns the datoms extracted a second.
func (r *rig) fill(ctx context.Context) float64 {
	r.start("requests")
	took := timed(func() {
		r.start("extractor")
		must(api.Settle("extractor").Call(ctx, r.bus.Conn, api.Settling{}))
	})
	say("  extracted in %s", took.Round(time.Second))
	r.start("cache")
	say("  cached in %s", timed(func() { must(api.Settle("cache").Call(ctx, r.bus.Conn, api.Settling{})) }).Round(time.Second))
	say("  served in %s", timed(func() { r.startAll(ctx) }).Round(time.Second))
	r.stopAll()
	return float64(25*r.source.people) / took.Seconds()
}

// choose returns people who have not been chosen before, scattered over the lake.
func (r *rig) choose(n int) (people []int64) {
	for range n {
		r.asked++
		people = append(people, r.asked*104_729%r.source.people)
	}
	return people
}

func (r *rig) segments(ctx context.Context) []lake.File { return must(r.lake.Log(database).Files(ctx)) }

func (r *rig) path(file lake.File) string { return filepath.Join(r.dir, "lake", file.Key) }

// peakMemory returns the service whose resident memory has been the highest, and that in MiB.
func (r *rig) peakMemory() (largest string, peak float64) {
	for service, replicas := range r.processes {
		if mib := memoryOf(replicas[0], "VmHWM"); mib > peak {
			largest, peak = service, mib
		}
	}
	return largest, peak
}

// memory adds up a figure of /proc over the services, in MiB.
func (r *rig) memory(figure string) (sum float64) {
	for _, replicas := range r.processes {
		sum += memoryOf(replicas[0], figure)
	}
	return sum
}

func memoryOf(process *exec.Cmd, figure string) float64 {
	_, rest, _ := strings.Cut(string(must(os.ReadFile(fmt.Sprintf("/proc/%d/status", process.Process.Pid)))), figure+":")
	return must(strconv.ParseFloat(strings.Fields(rest)[0], 64)) / 1024
}

func (r *rig) usage(ctx context.Context) (total usage) {
	for service := range r.processes {
		u := must(usageOf(service).Call(ctx, r.bus.Conn, struct{}{}))
		total = usage{total.Calls + u.Calls, total.Read + u.Read, total.Written + u.Written}
	}
	return total
}

// watch passes on each event of a type as it is published, until stop is called.
func watch[E event.Event](r *rig) (events chan E, stop func()) { return watchIn(r, *new(E)) }

// watchIn is watch for the events on the subject of an example, which may name a store.
func watchIn[E event.Event](r *rig, like E) (events chan E, stop func()) {
	events = make(chan E, 1<<16)
	subscription := must(r.bus.Conn.Subscribe(streams.Subject(like), func(msg *nats.Msg) { events <- must(event.Decode(msg.Data)).Event.(E) }))
	check(r.bus.Conn.Flush())
	return events, func() { check(subscription.Unsubscribe()) }
}

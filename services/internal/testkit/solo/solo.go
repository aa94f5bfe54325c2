// Package solo runs one service with none of the others, on real files and a real NATS
// server. The test plays the rest of the fleet: it writes their records and sends their events.
package solo

import (
	"cmp"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/natsserver"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/streams"
)

// Fleet is a fleet's environment, in which nothing runs until Run.
type Fleet struct {
	boot.Env
	T   testing.TB
	Dir string
	// Close ends it before the test does.
	Close func()

	group   *worker.Group
	running string
	read    uint64 // the last event that Send has seen
}

// Open returns the empty stores of a configuration.
func Open(t testing.TB, configuration string) *Fleet {
	t.Helper()
	f := &Fleet{T: t, Dir: t.TempDir(), group: worker.NewGroup()}
	cfg, err := config.Parse("expunge.yaml", []byte(configuration))
	f.Must(err)
	h, err := host.Lock(f.Dir)
	f.Must(err)
	f.Close = sync.OnceFunc(func() {
		f.group.Drain(time.Second)
		if err := h.Close(); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(f.Close)
	server, err := natsserver.Start(filepath.Join(f.Dir, "nats"), "127.0.0.1:0", "test", zerolog.Nop())
	f.Must(err)
	h.OnClose(func() error { server.Close(); return nil })
	h.Config, h.Sources = cfg, map[string]source.Source{}
	f.Must(h.Connect(server.URL(), server.InProcess()))
	f.Must(h.Open(t.Context(), host.Options{Config: cfg, Log: zerolog.Nop()}, host.Keyring(kmskey.Open), host.Lake, host.Backups))
	f.Must(h.Bus.Apply(t.Context()))
	f.Must(h.OpenBuckets(t.Context()))
	for _, name := range cfg.Catalog.Instances() {
		db, err := datomdb.Open(filepath.Join(f.Dir, "databases", name))
		f.Must(err)
		h.Sources[name] = db
		h.OnClose(db.Close)
	}
	f.Env = h.For("test")
	f.Patience = worker.Patience{First: time.Millisecond, Longest: time.Millisecond, Tries: 2}
	return f
}

// Must ends the test on an error.
func (f *Fleet) Must(err error) {
	f.T.Helper()
	if err != nil {
		f.T.Fatal(err)
	}
}

// Run starts the service under test.
func (f *Fleet) Run(s boot.Service) {
	f.T.Helper()
	f.running = s.Name
	f.Must(f.Start(f.group, s))
}

// Send publishes events, and waits until the service has handled them. It returns
// what the service has published on the chain since the last call.
func (f *Fleet) Send(events ...event.Event) (published []event.Event) {
	f.T.Helper()
	ctx := f.T.Context()
	f.Must(f.Publish(ctx, events...))
	chain, err := f.Bus.JS.Stream(ctx, streams.Chain)
	f.Must(err)
	for began := time.Now(); !f.handled(chain); time.Sleep(time.Millisecond) {
		if time.Since(began) > time.Minute {
			f.T.Fatalf("%s has not handled %#v", f.running, events)
		}
	}
	for msg, err := range bus.Messages(ctx, chain, ">", f.read+1) {
		f.Must(err)
		envelope, err := event.Decode(msg.Data)
		if f.Must(err); envelope.Source == "expunge/"+f.running {
			published = append(published, envelope.Event)
		}
		f.read = msg.Sequence
	}
	return published
}

// handled reports whether the service has finished its every event of the chain. It goes
// by sequences, since NATS counts an event as pending only some time after it is stored.
func (f *Fleet) handled(chain jetstream.Stream) bool {
	for _, c := range f.Bus.Consumers {
		if c.Service() != f.running || c.Stream != streams.Chain {
			continue
		}
		state, err := f.Bus.Consumer(f.T.Context(), c)
		f.Must(err)
		for _, subject := range c.Config().FilterSubjects {
			for _, err := range bus.Messages(f.T.Context(), chain, subject, state.Finished+1) {
				f.Must(err)
				return false
			}
		}
	}
	return true
}

// Answers sends an event, and fails the test unless the service publishes just these.
func (f *Fleet) Answers(e event.Event, want ...event.Event) {
	f.T.Helper()
	if got := f.Send(e); !reflect.DeepEqual(got, want) {
		f.T.Fatalf("%T%+[1]v is answered with %#v, want %#v", e, got, want)
	}
}

// Parks sends an event, and fails the test unless the service only parks it, for a cause.
func (f *Fleet) Parks(e event.Event, cause string) {
	f.T.Helper()
	got := f.Send(e)
	if len(got) == 1 {
		if parked, is := got[0].(event.Parked); is && strings.Contains(parked.Cause, cause) {
			return
		}
	}
	f.T.Fatalf("%T%+[1]v is answered with %#v, want it parked for %q", e, got, cause)
}

// Request records a new request for a person, which waits for some stores to answer its first round.
func (f *Fleet) Request(ids api.Identifiers, stores ...string) event.Scope {
	f.T.Helper()
	ctx, id := f.T.Context(), uuid.NewString()
	f.Must(f.Keys.Create(ctx, ledger.KeyName(id)))
	given, err := sealed.Close(ctx, f.Keys, id, sealed.Person{Identifiers: ids})
	f.Must(err)
	scope := event.Scope{Request: id}
	f.Change(scope, func(r *ledger.Request) {
		r.ID, r.State, r.Sealed, r.Round, r.Received = id, ledger.Pending, given, 1, f.Now()
		r.Planning = ledger.Planning{Since: 1, Asked: stores, Unanswered: stores}
	})
	return scope
}

// Change changes the ledger's record of a request, and returns it.
func (f *Fleet) Change(scope event.Scope, change func(*ledger.Request)) ledger.Request {
	f.T.Helper()
	r, err := f.Ledger.Update(f.T.Context(), scope.Request, func(r *ledger.Request, _ bool) error { change(r); return nil })
	f.Must(err)
	return r
}

// Get returns the ledger's record of a request.
func (f *Fleet) Get(scope event.Scope) ledger.Request {
	f.T.Helper()
	r, err := f.Ledger.Get(f.T.Context(), scope.Request)
	f.Must(err)
	return r
}

// Draft records who is meant in a request's newest round, as the excisor would, but with
// nothing to remove from a database. Each of the changes is made to it first.
func (f *Fleet) Draft(scope event.Scope, changes ...func(*journal.Draft)) journal.Plan {
	f.T.Helper()
	ctx, r, d := f.T.Context(), f.Get(scope), journal.Draft{Plan: journal.Plan{Made: f.Now()}}
	given, err := sealed.Open(ctx, f.Keys, r.ID, r.Sealed)
	f.Must(err)
	view, err := resolve.Open(ctx, f.Config, f.Sources, nil)
	f.Must(err)
	answer, err := view.Resolve(ctx, resolve.Question{Identifiers: given.Identifiers})
	f.Must(cmp.Or(err, answer.Refusal))
	answer.Describe(&d.Plan, &f.Config.Catalog, f.Keys, given.Identifiers)
	d.Sealed = r.Sealed
	for _, change := range changes {
		change(&d)
	}
	f.Must(f.Journal.RecordDraft(ctx, r.ID, r.Round, d))
	return d.Plan
}

// Authorise makes a plan of a request's draft and the stores' answers, and takes it past the point of no return.
func (f *Fleet) Authorise(scope event.Scope, answers map[string]journal.Holding) {
	f.T.Helper()
	ctx, r := f.T.Context(), f.Get(scope)
	d, err := f.Journal.Draft(ctx, r.ID, r.Round)
	f.Must(err)
	d.Complete(answers)
	plan, err := f.Journal.RecordPlan(ctx, r.ID, r.Round, d.Plan)
	f.Must(err)
	f.Change(scope, func(r *ledger.Request) {
		r.State, r.Planned, r.Planning, r.Databases, r.Stores = ledger.Erasing, r.Round, ledger.Planning{Since: 1}, plan.Databases(), plan.Taking()
		r.EraseAll()
	})
}

// Files returns, by path, the content of every file under some folders of the data folder.
func (f *Fleet) Files(folders ...string) map[string][]byte {
	f.T.Helper()
	files := map[string][]byte{}
	for _, folder := range folders {
		f.Must(os.MkdirAll(filepath.Join(f.Dir, folder), 0o700))
		f.Must(filepath.WalkDir(filepath.Join(f.Dir, folder), func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				files[path], err = os.ReadFile(path)
			}
			return err
		}))
	}
	return files
}

// Write puts a file in place, with a time, as a restore of the disk would.
func (f *Fleet) Write(path string, data []byte, modified time.Time) {
	f.T.Helper()
	f.Must(os.MkdirAll(filepath.Dir(path), 0o700))
	f.Must(os.WriteFile(path, data, 0o600))
	f.Must(os.Chtimes(path, modified, modified))
}

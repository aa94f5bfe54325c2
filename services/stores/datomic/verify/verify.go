// Package verify looks for what is left of an erasure in the databases and in their copies: segments, caches,
// tables and streams. It reads each of them itself, and takes no service's word for anything but the plan.
//
// A run (run.go) checks a batch of requests, and notes each one's findings in an inquiry (inquiry.go). For each
// database it builds a scope, which matches the datoms that must be gone (scope.go), and applies that to the source
// (source.go), the lake (lake.go) and the datasets (datasets.go). A value in a copy is a finding unless the source
// shows that it may stay (copies.go). receipt.go writes the databases' lines of the receipt.
package verify

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

// Stores returns the databases and their copies as one store. It has no name, since every plan concerns it.
func Stores(env boot.Env) []runner.Store {
	return []runner.Store{runner.BuiltIn("", service{env, &loaded{}})}
}

type service struct {
	boot.Env
	audited *loaded
}

// loaded is the erasures of one audit, which a replica loads once for all of its parts.
type loaded struct {
	sync.Mutex
	of  *runner.Batch
	all []erasure
}

func (s service) loadAll(ctx context.Context, b *runner.Batch) ([]erasure, []error) {
	all, failures := make([]erasure, len(b.Erasures)), make([]error, len(b.Erasures))
	var reads sync.Map // each schema is read once, and only for an earlier release's records
	schemas := func(database string, src source.Source) (datom.Schema, error) {
		read, _ := reads.LoadOrStore(database, sync.OnceValues(func() (datom.Schema, error) { return naming.Read(ctx, src) }))
		return read.(func() (datom.Schema, error))()
	}
	worker.SideBySide(len(all), func(i int) { all[i], failures[i] = s.load(ctx, b.Erasures[i], schemas) })
	return all, failures
}

// Verify implements store.Verifier.
func (s service) Verify(ctx context.Context, batch store.Batch) ([]store.Remains, error) {
	b, r := runner.Of(batch), s.newRun(batch.Deep)
	erasures, failures := s.loadAll(ctx, b)
	cases := make([]*inquiry, len(erasures))
	for i, e := range erasures {
		if cases[i] = newInquiry(e); failures[i] == nil {
			cases[i] = r.take(e)
		}
		// The cut-off is for a receipt to speak of. A recheck is about what was erased.
		// What a catalog has gained since the plan is for a catch-up, and must not keep the request from ending.
		cases[i].err, cases[i].resolve = failures[i], b.Purpose == runner.Asked || e.request.State == ledger.Erasing && !s.OtherCatalog(e.plan.Catalog)
	}
	if err := r.check(ctx); err != nil {
		return nil, err
	}
	var open []*inquiry
	for i, c := range cases {
		if b.SeeksLate(i) {
			open = append(open, c)
		}
	}
	r.checkLate(ctx, open) // last, so that little can be written between this look and the receipt
	for i, c := range cases {
		b.Seen[i].Late = c.late
	}
	return remainsOf(cases), nil
}

func remainsOf(cases []*inquiry) (all []store.Remains) {
	for _, c := range cases {
		all = append(all, c.remains())
	}
	return all
}

// shares is into how many parts a database's files, and the tables, are split for the replicas.
const shares = 8

// Parts implements runner.Parted. Together they read everything once.
func (s service) Parts() []string {
	parts := []string{"streams"} // it cannot be split, so it goes first
	for i := range shares {
		parts = append(parts, fmt.Sprint("tables ", i))
	}
	for _, database := range s.Config.Catalog.Instances() {
		for i := range shares {
			parts = append(parts, fmt.Sprint("files ", database, " ", i))
		}
	}
	for _, database := range s.Config.Catalog.Instances() {
		parts = append(parts, "source "+database)
	}
	return append(parts, "strays")
}

func (s service) erasuresOf(ctx context.Context, b *runner.Batch) ([]erasure, error) {
	s.audited.Lock()
	defer s.audited.Unlock()
	if s.audited.of != b {
		all, failures := s.loadAll(ctx, b)
		if err := cmp.Or(failures...); err != nil {
			return nil, err
		}
		s.audited.of, s.audited.all = b, all
	}
	return s.audited.all, nil
}

// VerifyPart implements runner.Parted.
func (s service) VerifyPart(ctx context.Context, b *runner.Batch, part string) (each []store.Remains, whole store.Remains, _ error) {
	erasures, err := s.erasuresOf(ctx, b)
	if err != nil {
		return nil, whole, err
	}
	r := s.newRun(true)
	r.audit = newInquiry(erasure{})
	for _, past := range erasures {
		r.take(past)
	}
	kind, rest, _ := strings.Cut(part, " ")
	name, slice, _ := strings.Cut(rest, " ")
	within := func(check func(context.Context, *scope) error) error {
		sc, err := r.scope(ctx, name)
		if err != nil {
			return err
		}
		return check(ctx, sc)
	}
	switch kind {
	case "files":
		r.takes = func(key string) bool { return fmt.Sprint(crc32.ChecksumIEEE([]byte(key))%shares) == slice }
		err = within(r.checkLake)
	case "source":
		err = within(r.checkSource)
	case "tables":
		share := table.Share{Of: shares}
		if share.N, err = strconv.Atoi(name); err == nil {
			err = r.checkTables(ctx, share)
		}
	case "streams":
		err = r.checkStreams(ctx)
	case "strays":
		err = r.checkStrays(ctx)
	default:
		err = errors.New("there is no such part")
	}
	for _, shard := range r.shards {
		if err == nil {
			err = shard.Steady(ctx)
		}
	}
	return remainsOf(r.cases), r.audit.remains(), err
}

package serving

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/streams"
)

// pageNote is the key, in a stream's metadata, of the last page of the ledger that was
// published there. So the note is lost with the stream, and every row is then published anew.
const pageNote = "expunge-ledger-page"

// feed publishes a dataset of deletions. It follows the ledger, so no erasure waits for it.
type feed struct {
	*service
	config.Dataset
	mu       sync.Mutex
	requests *ledger.Follower[ledger.Request]
	page     int                  // the note, as last seen
	owed     map[string]bool      // the requests that have changed, and whether each has moved to a page
	told     map[string]uuid.UUID // a digest of the rows that were published, of each that has not
}

func (s *service) feeds() func(context.Context) error {
	var all []*feed
	for _, d := range s.Config.Offered() {
		if d.OfDeletions() && d.Mode.Propagated() {
			all = append(all, &feed{service: s, Dataset: d})
		}
	}
	return func(ctx context.Context) (err error) {
		for _, f := range all {
			if failure := f.publishChanges(ctx); failure != nil {
				err = errors.Join(err, fmt.Errorf("dataset %s: %w", f.Name, failure))
			}
		}
		return err
	}
}

func (f *feed) publishChanges(ctx context.Context) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	stream, err := f.open(ctx)
	if err != nil {
		return err
	}
	// Read this first: the follower then passes on at least these pages.
	pages, err := f.Ledger.Pages(ctx)
	if err != nil {
		return err
	}
	err = f.requests.CatchUp(ctx, func(r ledger.Request) {
		if r.State.Authorised() {
			f.owed[r.ID] = r.Paged
		}
	}, func() {})
	for id := range f.owed {
		err = cmp.Or(err, f.publishRequest(ctx, id)) // one that fails holds up no other
	}
	if err != nil || pages.Pages <= f.page {
		return err
	}
	stream.Metadata = map[string]string{pageNote: strconv.Itoa(pages.Pages)}
	if _, err = f.Bus.JS.UpdateStream(ctx, stream); err == nil {
		f.page = pages.Pages
	}
	return err
}

// open makes the stream if it is missing, and begins again from its note if that has gone back.
func (f *feed) open(ctx context.Context) (jetstream.StreamConfig, error) {
	want := streams.Dataset(f.Name)
	if err := f.prepare(ctx); err != nil {
		return want, err
	}
	page := 0
	stream, err := f.Bus.JS.Stream(ctx, want.Name)
	if err == nil {
		page, _ = strconv.Atoi(stream.CachedInfo().Config.Metadata[pageNote]) // with none, all is published
	} else if !errors.Is(err, jetstream.ErrStreamNotFound) {
		return want, err
	}
	if err != nil || f.requests == nil || page < f.page {
		want.Metadata, f.requests = map[string]string{pageNote: strconv.Itoa(page)}, nil
		if stream, err = f.Bus.Ensure(ctx, want); err != nil {
			return want, err
		}
		f.requests, f.owed, f.told = f.Ledger.RequestsAfter(page), map[string]bool{}, map[string]uuid.UUID{}
	}
	f.page = page
	return stream.CachedInfo().Config, nil
}

func (f *feed) publishRequest(ctx context.Context, id string) error {
	rows, err := f.deletionRows(ctx, f.Name, id)
	if errors.Is(err, journal.ErrNotExcised) || journal.Lost(err) {
		// Whatever mends it changes the ledger's record, and so brings it here again.
		f.Log.Warn().Str("request", id).Str("dataset", f.Name).Err(err).Msg("a request whose records are lost is not published")
	} else if err != nil {
		return err
	}
	var digest uuid.UUID
	for _, row := range rows {
		digest = uuid.NewSHA1(digest, row.Values)
	}
	if digest != f.told[id] {
		if err := f.publishRows(ctx, rows); err != nil {
			return err
		}
	}
	if f.told[id] = digest; f.owed[id] {
		delete(f.told, id)
	}
	delete(f.owed, id)
	return nil
}

func (f *feed) publishRows(ctx context.Context, rows []api.Row) error {
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(publishers)
	for _, row := range rows {
		message := event.RowChanged{Dataset: f.Name, Row: row.ID, Version: row.Version}
		if f.Clearance == config.General {
			message.Values = row.Values
		}
		g.Go(func() error {
			// Replicas that see the same change give it the same id.
			_, err := f.PublishAs(ctx, streams.RowSubject(f.Name, row.ID), fmt.Sprint(row.ID, ".", row.Version, ".", uuid.NewSHA1(uuid.Nil, row.Values)), message)
			return err
		})
	}
	return g.Wait()
}

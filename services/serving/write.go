package serving

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"sync"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/dataset"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	chunkSize  = 2000
	publishers = 16
	// maxValues leaves room for the envelope in a message of 1 MiB.
	maxValues = 900 << 10
)

// sentMessage is a message with values that a pass has published.
type sentMessage struct {
	stream   jetstream.Stream
	sequence uint64
}

// write computes, stores and publishes rows. The table comes first, so that a
// follower who fetches a row finds it.
func (p *pass) write(ctx context.Context, w work, entities []int64) error {
	done := 0
	for chunk := range slices.Chunk(entities, chunkSize) {
		rpc.Progress(ctx, "serving %s from %s: %d of %d entities", w.Name, p.database, done, len(entities))
		done += len(chunk)
		u, err := p.unserved(ctx, p.database, chunk)
		if err != nil {
			return err
		}
		contents, err := p.compute(ctx, w.Dataset, chunk, u)
		if err != nil {
			return err
		}
		maps.DeleteFunc(contents, func(e int64, _ content) bool { return u.withheld[e] }) // so that no table has their values
		rows, err := p.rowsFor(ctx, w, chunk, contents, u.hidden)
		if err != nil {
			return err
		}
		written, err := p.Table.Put(ctx, w.Name, rows)
		if err != nil {
			return err
		}
		if slices.ContainsFunc(written, func(row table.Row) bool { return row.Version > w.cursor.Generation }) {
			p.changedRows[w.Name] = true
		}
		if len(written) < len(rows) {
			return lake.ErrOvertaken
		}
		if err := p.publish(ctx, w, written, contents, u); err != nil {
			return err
		}
	}
	return nil
}

// rowsFor returns a row or a tombstone for each entity that has, or had, a row.
// An erased entity gets a tombstone in any case, to fence out a slower pass
// that is about to write its first row.
func (p *pass) rowsFor(ctx context.Context, w work, entities []int64, contents map[int64]content, hidden map[int64]bool) ([]table.Row, error) {
	ids := dataset.RowIDs(p.Keys, w.Name, p.database, entities)
	existing, err := p.Table.Get(ctx, w.Name, ids...)
	had := map[int64]bool{}
	for _, row := range existing {
		had[row.Entity] = true
	}
	var rows []table.Row
	for i, e := range entities {
		row := table.Row{ID: ids[i], Database: p.database, Entity: e, Generation: p.st.Generation}
		c, live := contents[e]
		if live {
			row.Digest = p.Keys.Hash("row-content", row.ID, string(c.values), strconv.FormatBool(hidden[e]))
			if w.Mode.Loaded() {
				row.KeyHash, row.Values = p.keyHash(w.Name, c.key), c.values
			}
			if w.Clearance == config.PII {
				row.Expires = p.began.Add(timeToLive)
			}
		}
		if live || had[e] || w.erased[e] != nil || w.erasedAll != nil {
			rows = append(rows, row)
		}
	}
	return rows, err
}

func (p *pass) publish(ctx context.Context, w work, rows []table.Row, contents map[int64]content, u restraints) error {
	var mu sync.Mutex
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(publishers)
	for _, row := range rows {
		if row.Version == 0 {
			continue // it never was a row
		}
		erasers := slices.Concat(w.erased[row.Entity], w.erasedAll)
		for _, request := range erasers {
			p.rows[request]++
		}
		// A pass may have died between storing a row and publishing it. Its version
		// is then past the cursor, or its change of visibility is delivered again.
		changed, erased := row.Version > w.cursor.Generation || w.visibility[row.Entity] && row.Digest != "", len(erasers) > 0
		shown := row.Digest != "" && !u.hidden[row.Entity]
		if w.stream == nil || !changed && !erased && (!shown || w.cursor.Definition == w.definition) {
			continue
		}
		// A row that a new cache changes was from a history that its source has left. No
		// erasure could find those values, since no source ties them to anyone.
		abandoned := changed && w.cursor.Definition != "" && w.cursor.Epoch != p.cache.Epoch
		// The earlier messages of one that is newly masked must go too, since they have the person's part.
		abandoned = abandoned || changed && u.masked[row.Entity] && (w.visibility[row.Entity] || p.everyRow)
		g.Go(func() error {
			if erased || abandoned || !shown {
				if err := p.tombstone(ctx, w.outlet, row, erasers, erased || abandoned || u.hidden[row.Entity]); err != nil || !shown {
					return err
				}
			}
			message := event.RowChanged{Dataset: w.Name, Row: row.ID, Version: row.Version}
			if values := contents[row.Entity].values; w.Clearance == config.General && len(values) <= maxValues {
				message.Values = values
			}
			sequence, err := p.PublishAs(ctx, streams.RowSubject(w.Name, row.ID), uuid.NewString(), message)
			if err == nil && message.Values != nil {
				mu.Lock()
				defer mu.Unlock()
				p.sent = append(p.sent, sentMessage{w.stream, sequence})
			}
			return err
		})
	}
	return g.Wait()
}

// tombstone tells followers to drop a row, unless that is the last thing that they
// were told. With purge, a general dataset's earlier values go too, each message
// overwritten: a purge by subject leaves the bytes.
func (p *pass) tombstone(ctx context.Context, o outlet, row table.Row, erasers []string, purge bool) error {
	subject, tombstone := streams.RowSubject(o.Name, row.ID), event.RowDeleted{Dataset: o.Name, Row: row.ID, Version: row.Version, Erased: len(erasers) > 0}
	var stale []uint64
	told := false
	for msg, err := range bus.Messages(ctx, o.stream, subject, 0) {
		if err != nil {
			return err
		}
		envelope, _ := event.Decode(msg.Data) // what cannot be read is stale
		last, valueless := envelope.Event.(event.RowDeleted)
		// A version past this generation is a newer pass's, which has overtaken this one.
		changed, _ := envelope.Event.(event.RowChanged)
		if told = last == tombstone; purge && o.Clearance == config.General && !valueless && changed.Version <= p.st.Generation {
			stale = append(stale, msg.Sequence)
		}
	}
	if !told {
		if _, err := p.PublishAs(ctx, subject, uuid.NewString(), tombstone); err != nil {
			return err
		}
	}
	return p.shred(ctx, o.stream, stale, erasers)
}

// recall deletes the messages that a failed pass has published, if another pass has begun meanwhile. That one may
// have purged a row just before this one published its old values. Not all of these messages are stale, so it first
// has every row published again.
func (p *pass) recall(ctx context.Context) error {
	if len(p.sent) == 0 {
		return nil
	}
	overtaken := false
	_, err := stored.Update(ctx, p.Lake.Store, stateKey(p.database), func(st *state, _ bool) error {
		if overtaken = st.Generation != p.st.Generation; !overtaken {
			return stored.Unchanged
		}
		st.Generation++
		for name, c := range st.Cursors {
			st.Cursors[name] = cursor{Epoch: c.Epoch, Definition: "recalled"}
		}
		return nil
	})
	for _, m := range p.sent {
		if err == nil && overtaken {
			err = bus.Shred(ctx, m.stream, m.sequence)
		}
	}
	return err
}

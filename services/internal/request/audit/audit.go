// Package audit is the append-only record of who did what, when and why.
//
// It is a chain of numbered blocks in the journal. Each holds the SHA-256 of the
// bytes of the one before, so none can be changed or removed unnoticed. The
// newest link is also kept in NATS and in every receipt, which covers the end.
package audit

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

const (
	prefix  = "audit/"
	headKey = "head"
)

// Entry is one thing that someone did.
type Entry struct {
	// About is the id of a request, a hold, a deactivation or a token, and N the
	// entry's place among those about it. After a crash an entry may be appended
	// twice; these two tell.
	About  string    `json:"about"`
	N      int       `json:"n"`
	At     time.Time `json:"at"`
	Actor  string    `json:"actor"`
	Action string    `json:"action"`
	Detail string    `json:"detail,omitempty"` // never personal
	// Reason is free text, which may name the person, so it is sealed under ReasonKey(About).
	Reason []byte `json:"reason,omitempty"`
}

// ReasonKey names the key of the reasons given about something.
func ReasonKey(about string) string { return keyring.Name("reasons", about) }

// Link names one block, and through it all the earlier ones.
type Link struct {
	Block int64  `json:"block"`
	Hash  string `json:"hash"`
}

type block struct {
	Previous string  `json:"previous"`
	Entries  []Entry `json:"entries"`
}

func key(n int64) string { return fmt.Sprintf("%s%012d.json", prefix, n) }

func hash(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// Record is the audit record.
type Record struct {
	store blob.Store
	heads *bus.Bucket

	writing sync.Mutex // spares conflicts; between replicas, the store decides
	mu      sync.Mutex
	next    *gathering // the entries that wait for the block in hand
}

type gathering struct {
	entries []Entry
	written bool
	err     error
}

// Open opens the record that a journal's store holds.
func Open(ctx context.Context, b *bus.Bus, store blob.Store) (*Record, error) {
	heads, err := b.Bucket(ctx, streams.Audit)
	return &Record{store: store, heads: heads}, err
}

// Head returns the newest link that NATS knows.
func (r *Record) Head(ctx context.Context) (Link, error) {
	return stored.GetOrZero[Link](ctx, r.heads, headKey)
}

// Append adds entries, in one block with those of all who call while the last is written.
func (r *Record) Append(ctx context.Context, entries ...Entry) error {
	r.mu.Lock()
	if r.next == nil {
		r.next = &gathering{}
	}
	g := r.next
	g.entries = append(g.entries, entries...)
	r.mu.Unlock()

	r.writing.Lock()
	defer r.writing.Unlock()
	if !g.written {
		r.mu.Lock()
		r.next = nil
		r.mu.Unlock()
		// The block is the others' too, so this caller's leaving must not end it.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
		defer cancel()
		g.written, g.err = true, r.write(ctx, g.entries)
	}
	return g.err
}

func (r *Record) write(ctx context.Context, entries []Entry) error {
	head, err := r.Head(ctx)
	if err != nil {
		return err
	}
	for written := false; !written; head.Block++ {
		data, err := stored.Encode(block{head.Hash, entries})
		if err != nil {
			return err
		}
		_, err = r.store.Swap(ctx, key(head.Block+1), data, "")
		if written = err == nil; errors.Is(err, blob.ErrConflict) {
			data, _, err = r.store.Read(ctx, key(head.Block+1))
		}
		if err != nil {
			return fmt.Errorf("append to the audit record: %w", err)
		}
		head.Hash = hash(data)
	}
	return r.advance(ctx, head)
}

func (r *Record) advance(ctx context.Context, head Link) error {
	_, err := stored.Update(ctx, r.heads, headKey, func(known *Link, _ bool) error {
		if known.Block >= head.Block {
			return stored.Unchanged
		}
		*known = head
		return nil
	})
	return err
}

// Read returns the entries of up to limit blocks after one, and the last block read.
func (r *Record) Read(ctx context.Context, after int64, limit int) (entries []Entry, last int64, err error) {
	for last = after; last < after+int64(limit); last++ {
		b, err := stored.Get[block](ctx, r.store, key(last+1))
		if errors.Is(err, blob.ErrNotFound) {
			break
		} else if err != nil {
			return nil, 0, err
		}
		entries = append(entries, b.Entries...)
	}
	return entries, last, nil
}

// Verdict is the result of checking the chain.
type Verdict struct {
	Intact  bool   `json:"intact"`
	Entries int    `json:"entries"`
	Head    Link   `json:"head"`            // the last block that holds
	Fault   string `json:"fault,omitempty"` // where it breaks
}

// Verify walks the chain. It must hold NATS's newest link, and the given ones.
func (r *Record) Verify(ctx context.Context, links ...Link) (v Verdict, err error) {
	head, err := r.Head(ctx)
	if err != nil {
		return v, err
	}
	links = append(links, head)
	fault := func(format string, args ...any) (Verdict, error) {
		v.Fault = fmt.Sprintf(format, args...)
		return v, nil
	}
	// Count first: a gap must not pass for the end.
	var present int64
	for object, err := range r.store.List(ctx, prefix) {
		if err != nil {
			return v, err
		}
		if object.Current() {
			present++
		}
	}
	for _, link := range links {
		present = max(present, link.Block)
	}
	for n := int64(1); n <= present; n++ {
		data, _, err := r.store.Read(ctx, key(n))
		if errors.Is(err, blob.ErrNotFound) {
			return fault("block %d is missing", n)
		} else if err != nil {
			return v, err
		}
		b, unreadable := stored.Decode[block](key(n), data)
		if errors.Is(unreadable, stored.ErrNewer) {
			return v, unreadable
		} else if unreadable != nil {
			return fault("block %d is damaged, or was altered", n)
		}
		if b.Previous != v.Head.Hash {
			return fault("block %d does not follow from block %d: one of them was altered", n, n-1)
		}
		for _, link := range links {
			if link.Block == n && link.Hash != hash(data) {
				return fault("block %d, or one before it, was altered", n)
			}
		}
		v.Head, v.Entries = Link{n, hash(data)}, v.Entries+len(b.Entries)
	}
	v.Intact = true
	return v, nil
}

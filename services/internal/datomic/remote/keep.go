package remote

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// partHolders is the size of a part, a mebibyte, when an index is divided.
const partHolders = 1 << 16

// Keeping is what a client needs to keep its look-up indexes between starts.
type Keeping struct {
	Store  blob.Store
	Secret string // keys the hashes
	// Lease spares two writers the same work. Compare-and-set decides between them.
	Lease func(ctx context.Context, name string) (release func())
	Log   zerolog.Logger
}

// Keep returns a client of the same database that keeps its indexes. Whoever excises must then call Forget.
func (c *Client) Keep(k Keeping) *Client {
	return &Client{endpoint: c.endpoint, name: c.name, keeping: &k}
}

func (c *Client) prefix() string { return "lookups/" + c.name + "/" }

// hasher returns the keyed hash of one index, for one goroutine.
func (f folder) hasher() func(string) uint64 { return keyring.ShortHash([]byte(f.Secret + f.prefix)) }

// recall fills a new index from the kept one, which it first makes if there is none to trust.
func (c *Client) recall(ctx context.Context, x *index, attribute string, m source.Matcher) error {
	schema, err := c.Schema(ctx)
	a, found := schema.Find(attribute)
	if _, known := spelling.Named(m.String()); err != nil || !found || !known {
		return err
	}
	f := folder{c.keeping, fmt.Sprint(c.prefix(), a.ID, ".", strings.ReplaceAll(m.String(), "/", "."), "/")}
	load := func() (revision string, _ error) {
		h, revision, err := f.head(ctx)
		if err != nil {
			return revision, err
		}
		holders, err := f.read(ctx, append(h.Parts, h.Recent)...)
		if err == nil {
			x.cursor, x.sorted, x.hash = h.Cursor, inOrder(holders), f.hasher()
		}
		return revision, err
	}
	if _, err := load(); !errors.Is(err, errKept) {
		return err
	}
	defer f.Lease(ctx, c.prefix()+"lease")()
	revision, err := load()
	if !errors.Is(err, errKept) {
		return err
	}
	// The head comes before the scan, so that an excision during the scan finds it, and stops this writer.
	h := head{Attribute: a.ID, Rule: m.String()}
	if revision, err = f.swap(ctx, h, revision); err != nil {
		return err
	}
	if err = c.refresh(ctx, f, h, revision, m, nil); err == nil {
		_, err = load()
	}
	return err
}

// Forget makes the kept indexes agree with the source, once that has excised datoms of
// some entities, or of some whole attributes. It brings them up to date as well.
func (c *Client) Forget(ctx context.Context, entities, attributes []int64) error {
	if c.keeping == nil {
		return nil
	}
	prefixes := map[string]bool{}
	for info, err := range c.keeping.Store.List(ctx, c.prefix()) {
		if err != nil {
			return err
		}
		prefixes[path.Dir(info.Key)+"/"] = true
	}
	if len(prefixes) == 0 {
		return nil
	}
	defer c.keeping.Lease(ctx, c.prefix()+"lease")()
	for prefix := range prefixes {
		f := folder{c.keeping, prefix}
		h, revision, err := f.head(ctx)
		if m, known := spelling.Named(h.Rule); err == nil && known && !slices.Contains(attributes, h.Attribute) {
			err = c.refresh(ctx, f, h, revision, m, entities)
		} else if err == nil {
			err = errKept
		}
		// An index can be made again, so one of a newer format goes too, and never keeps what was excised.
		if _, gone := errors.AsType[*source.InputError](err); gone || errors.Is(err, errKept) || errors.Is(err, stored.ErrNewer) {
			err = f.drop(ctx)
		}
		if err != nil {
			return fmt.Errorf("update the look-up index %s: %w", prefix, err)
		}
	}
	return nil
}

// refresh adds what is newer than a head, and reads some entities again. The source is read after the
// head was, and every excision swaps the head, so a writer that saw excised datoms cannot commit them.
func (c *Client) refresh(ctx context.Context, f folder, h head, revision string, m source.Matcher, entities []int64) error {
	var (
		fresh  []holder
		result scanResult
	)
	hash := f.hasher()
	err := c.call(ctx, "scan", scanArgs{strconv.FormatInt(h.Attribute, 10), h.Cursor, entities}, &result, func(d datom.Datom) bool {
		for _, key := range spelling.Keys(m, d.V) {
			fresh = append(fresh, holder{hash(key), d.E})
		}
		return true
	})
	if err != nil {
		return err
	}
	if h.Cursor = result.Cursor; result.Whole || len(h.Parts) == 0 {
		h.Recent = object{}
		h.Parts, err = f.divide(ctx, fresh)
	} else {
		err = f.amend(ctx, &h, fresh, entities)
	}
	if err != nil {
		return err
	}
	// Listed before the swap, nothing here can belong to a later head.
	old, err := f.others(ctx, h)
	if err != nil {
		return err
	}
	if _, err := f.swap(ctx, h, revision); errors.Is(err, blob.ErrConflict) {
		return errors.Join(err, f.drop(ctx)) // what it wrote may hold someone whom the winner excised
	} else if err != nil {
		return err
	}
	return blob.UnlessLocked(f.Store.Remove(ctx, old...))
}

// amend replaces the holders of some entities, and adds others.
func (f folder) amend(ctx context.Context, h *head, fresh []holder, entities []int64) error {
	stale, places := map[int64]bool{}, map[int]bool{}
	for _, e := range entities {
		stale[e], places[partOf(e, len(h.Parts))] = true, true
	}
	without := func(holders []holder) []holder {
		return slices.DeleteFunc(holders, func(h holder) bool { return stale[h.entity] })
	}
	recent, err := f.read(ctx, h.Recent)
	if err != nil {
		return err
	}
	if recent = append(without(recent), fresh...); len(recent) > partHolders {
		all, err := f.read(ctx, h.Parts...)
		if h.Recent = (object{}); err == nil {
			h.Parts, err = f.divide(ctx, append(without(all), recent...))
		}
		return err
	}
	for i := range places {
		holders, err := f.read(ctx, h.Parts[i])
		if left := without(holders); err == nil && len(left) < len(holders) {
			h.Parts[i], err = f.write(ctx, left)
		}
		if err != nil {
			return err
		}
	}
	h.Recent, err = f.write(ctx, recent)
	return err
}

func (f folder) divide(ctx context.Context, holders []holder) (parts []object, err error) {
	divided := make([][]holder, len(holders)/partHolders+1)
	for _, h := range holders {
		i := partOf(h.entity, len(divided))
		divided[i] = append(divided[i], h)
	}
	parts = make([]object, len(divided))
	for i := 0; i < len(parts) && err == nil; i++ {
		parts[i], err = f.write(ctx, divided[i])
	}
	return parts, err
}

// partOf keeps together the entities that were made together, as a person's often are.
func partOf(entity int64, parts int) int { return int(uint64(entity) >> 10 % uint64(parts)) }

package marks

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Guard is a store whose roots have marks. A root is a record that changes by
// compare-and-set, and says which of the store's other objects count. Each swap numbers it.
type Guard struct {
	blob.Store
	Marks *Marks
	// Setting names the store, as the configuration does under storage.
	Setting string
	IsRoot  func(key string) bool
}

// Root returns one of the store's roots.
func (g Guard) Root(key string) Thing { return g.root(key, new([]byte)) }

func (g Guard) root(key string, data *[]byte) Thing {
	return Thing{g.Setting + "/" + key, func(ctx context.Context) (p Position, err error) {
		p.Where = g.URL(key)
		if *data, p.Revision, err = g.Store.Read(ctx, key); err == nil {
			p.Serial, p.Marked = stored.Serial(*data)
		} else if errors.Is(err, blob.ErrNotFound) {
			p.Revision, err = "", nil
		}
		return p, err
	}}
}

// Read implements blob.Store. A damaged root that has been accepted counts as missing.
func (g Guard) Read(ctx context.Context, key string) (data []byte, _ string, _ error) {
	if !g.IsRoot(key) {
		return g.Store.Read(ctx, key)
	}
	p, next, err := g.Marks.Check(ctx, g.root(key, &data))
	if _, behind := errors.AsType[*Setback](err); err != nil && (!behind || ctx.Value(regardlessKey{}) == nil) {
		return nil, "", err
	} else if p.Serial == 0 {
		return nil, "", fmt.Errorf("%s: %w", key, blob.ErrNotFound)
	}
	return data, fmt.Sprint(next, " ", p.Revision), nil
}

// Swap implements blob.Store.
func (g Guard) Swap(ctx context.Context, key string, data []byte, revision string) (_ string, err error) {
	if !g.IsRoot(key) {
		return g.Store.Swap(ctx, key, data, revision)
	}
	number, revision, exists := strings.Cut(revision, " ")
	serial, _ := strconv.ParseInt(number, 10, 63) // Read wrote it
	if !exists {
		var p Position
		if p, serial, err = g.Marks.Check(ctx, g.Root(key)); err != nil {
			return "", err
		} else if p.Serial == 0 {
			revision = p.Revision
		}
	}
	if revision, err = g.Store.Swap(ctx, key, stored.Numbered(data, serial, g.Marks.last(g.Setting+"/"+key).Serial), revision); err != nil {
		return "", err
	}
	g.Marks.Raise(context.WithoutCancel(ctx), g.Setting+"/"+key, Position{Serial: serial, Where: g.URL(key)})
	return fmt.Sprint(serial+1, " ", revision), nil
}

// Resumed reports whether a root, as Read returned it, is an earlier copy that has not been changed since.
func Resumed(data []byte, revision string) bool {
	number, _, guarded := strings.Cut(revision, " ")
	next, _ := strconv.ParseInt(number, 10, 63)
	serial, _ := stored.Serial(data)
	return guarded && next > serial+1
}

// Adopt gives a mark to a root that may never change again, and may be older than marks are.
func (g Guard) Adopt(ctx context.Context, key string) error {
	root := g.Root(key)
	p, _, err := g.Marks.Check(ctx, root)
	if err == nil {
		g.Marks.Raise(ctx, root.Name, p)
	}
	return err
}

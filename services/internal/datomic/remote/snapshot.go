package remote

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb/dump"
)

// kindExcisedSince is the failure that stands for dump.ErrExcisedSince.
const kindExcisedSince = "excised-since"

var errNoDump = &failure{Kind: kindUnsupported, Message: "only an embedded database can be dumped and restored"}

var _ dump.Restorable = (*Client)(nil)

// dumpLine is one line of a dump's answer. The last is an end or an error.
type dumpLine struct {
	Data  []byte   `json:"data,omitempty"`
	End   *end     `json:"end,omitempty"`
	Error *failure `json:"error,omitempty"`
}

func serveDump(ctx context.Context, x *exchange, _ none) (any, error) {
	db, embedded := x.Source.(dump.Restorable)
	if !embedded {
		return nil, errNoDump
	}
	for piece, err := range db.Dump(ctx) {
		if err == nil {
			// Writes wait for a dump, so a caller that has frozen must not keep it open.
			_ = x.control.SetWriteDeadline(time.Now().Add(bodyPatience))
			x.mu.Lock()
			err = x.lines.Encode(dumpLine{Data: piece})
			x.mu.Unlock()
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, nil
}

func serveRestore(ctx context.Context, x *exchange, r dump.Restoration) (any, error) {
	db, embedded := x.Source.(dump.Restorable)
	if !embedded {
		return nil, errNoDump
	}
	err := db.Restore(ctx, r, func(yield func([]byte, error) bool) {
		for u := (&upload{x: x}); ; {
			if err := u.advance(); err == nil && u.part.End || !yield(u.part.Data, err) || err != nil {
				return
			}
		}
	})
	if errors.Is(err, dump.ErrExcisedSince) {
		err = &failure{Kind: kindExcisedSince, Message: err.Error()}
	}
	return nil, err
}

// Dump implements dump.Restorable.
func (c *Client) Dump(ctx context.Context) dump.Pieces {
	return func(yield func([]byte, error) bool) {
		if err := c.wrap(ctx, "dump", c.dump(ctx, yield)); err != nil {
			yield(nil, err)
		}
	}
}

func (c *Client) dump(ctx context.Context, yield func([]byte, error) bool) error {
	response, err := c.post(ctx, "dump", strings.NewReader("{}"))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNotFound {
		// If the server has the database, it is the operation that it lacks.
		if _, err := c.Info(ctx); err != nil {
			return err
		}
		return errors.ErrUnsupported
	}
	for lines := json.NewDecoder(response.Body); ; {
		var l dumpLine
		switch err := lines.Decode(&l); {
		case err == nil && l.Error != nil && l.Error.Kind == kindUnsupported:
			return errors.ErrUnsupported
		case err == nil && l.Error != nil:
			return l.Error
		case err != nil || response.StatusCode != http.StatusOK:
			return errCut
		case l.End != nil || !yield(l.Data, nil):
			return nil
		}
	}
}

// Restore implements dump.Restorable. After any error but ErrExcisedSince, it may have happened.
func (c *Client) Restore(ctx context.Context, r dump.Restoration, pieces dump.Pieces) error {
	unread, err := c.upload(ctx, "restore", r, nil, func(put func(any) bool) error {
		for piece, err := range pieces {
			if err != nil || !put(uploadPart{Data: piece}) {
				return err
			}
		}
		return nil
	})
	if f, ok := errors.AsType[*failure](err); ok && f.Kind == kindExcisedSince {
		return dump.ErrExcisedSince
	}
	return cmp.Or(unread, err)
}

package access

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// TokenPrefix begins every API token, which is TokenPrefix + id + "_" + 128 or
// more random bits. It lets a secret scanner recognise one.
const TokenPrefix = "expunge_"

var errNoToken = rpc.Errorf(rpc.NotFound, "no token has this id")

// Tokens keeps API tokens as keyed hashes. It reads the bucket at every call, so a
// revocation holds from the next one on.
type Tokens struct {
	Bucket *bus.Bucket
	// Copy keeps a record outside NATS too, under its id.
	Copy func(ctx context.Context, id string, record []byte) error
	// Copied returns that copy, or nothing.
	Copied func(ctx context.Context, id string) (json.RawMessage, error)
	Hash   Hash
	Now    func() time.Time

	asked sync.Map // by token, when its copy last showed no revocation
}

type record struct {
	Token
	Hash string `json:"hash"`
}

func (ts *Tokens) hash(secret string) string { return ts.Hash("api-token", secret) }

// Create makes a token. Its secret cannot be had again.
func (ts *Tokens) Create(ctx context.Context, g Grant) (t Token, secret string, err error) {
	if err := g.Check(); err != nil {
		return t, "", rpc.Errorf(rpc.Invalid, "%v", err)
	}
	id, err := uuid.NewV7()
	if err != nil {
		return t, "", err
	}
	t = Token{ID: id.String(), Name: g.Name, Roles: inOrder(g.Roles), PII: g.PII, Creator: rpc.Actor(ctx), Created: ts.Now().UTC()}
	if g.ExpiresIn != nil {
		t.Expires = t.Created.Add(time.Duration(*g.ExpiresIn) * time.Second)
	}
	secret = TokenPrefix + t.ID + "_" + rand.Text()
	r := record{t, ts.hash(secret)}
	if err = ts.copy(ctx, r); err == nil {
		err = stored.Put(ctx, ts.Bucket, t.ID, r)
	}
	if err != nil {
		return Token{}, "", err
	}
	return t.at(t.Created), secret, nil
}

// Caller returns whom a token stands for.
func (ts *Tokens) Caller(ctx context.Context, secret string) (Caller, error) {
	id, _, _ := strings.Cut(strings.TrimPrefix(secret, TokenPrefix), "_")
	if uuid.Validate(id) != nil {
		return Caller{}, ErrInvalid
	}
	r, err := stored.Get[record](ctx, ts.Bucket, id)
	switch {
	case errors.Is(err, blob.ErrNotFound):
		return Caller{}, ErrInvalid
	case err != nil:
		return Caller{}, err
	case subtle.ConstantTimeCompare([]byte(r.Hash), []byte(ts.hash(secret))) != 1:
		return Caller{}, ErrInvalid
	}
	if r.Revoked.IsZero() {
		r.Revoked = ts.revokedInCopy(ctx, id)
	}
	switch r.at(ts.Now()).State {
	case Revoked:
		return Caller{}, ErrRevoked
	case Expired:
		return Caller{}, ErrExpired
	}
	return Caller{Name: "token:" + r.Name + ":" + r.ID, Roles: r.Roles, PII: r.PII}, nil
}

// revokedInCopy notices a bucket that was put back to before a revocation. It asks every few
// seconds, and a journal that is down shuts nobody out.
func (ts *Tokens) revokedInCopy(ctx context.Context, id string) time.Time {
	if last, known := ts.asked.Load(id); known && time.Since(last.(time.Time)) < 5*time.Second {
		return time.Time{}
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	var copied record
	if data, err := ts.Copied(ctx, id); err != nil || json.Unmarshal(data, &copied) != nil || copied.Revoked.IsZero() {
		ts.asked.Store(id, time.Now())
	}
	return copied.Revoked
}

// Revoke ends a token for good. Doing so again changes nothing.
func (ts *Tokens) Revoke(ctx context.Context, id string) (Token, error) {
	// What is not an id may be a secret given by mistake, and must reach no NATS subject.
	if uuid.Validate(id) != nil {
		return Token{}, errNoToken
	}
	r, err := stored.Update(ctx, ts.Bucket, strings.ToLower(id), func(r *record, exists bool) error {
		if !exists {
			return errNoToken
		} else if !r.Revoked.IsZero() {
			return stored.Unchanged
		}
		r.Revoked = ts.Now().UTC()
		return nil
	})
	if err == nil {
		err = ts.copy(ctx, r)
	}
	return r.at(ts.Now()), err
}

func (ts *Tokens) copy(ctx context.Context, r record) error {
	data, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return ts.Copy(ctx, r.ID, data)
}

// List returns up to limit tokens after the cursor, oldest first, and the next
// page's cursor if there is one.
func (ts *Tokens) List(ctx context.Context, cursor string, limit int) (page []Token, next string, err error) {
	if cursor != "" && uuid.Validate(cursor) != nil {
		return nil, "", rpc.ErrCursor
	}
	// The bucket's own order will not do: a revocation moves a token to its end.
	found := map[string]Token{}
	for entry, err := range ts.Bucket.Since(ctx, 0) {
		if err != nil {
			return nil, "", err
		} else if entry.Key <= cursor {
			continue
		}
		r, err := stored.Decode[record](entry.Key, entry.Value)
		if err != nil {
			return nil, "", err
		}
		found[r.ID] = r.at(ts.Now())
	}
	page = slices.AppendSeq([]Token{}, maps.Values(found))
	slices.SortFunc(page, func(a, b Token) int { return strings.Compare(a.ID, b.ID) })
	if len(page) > limit {
		return page[:limit], page[limit-1].ID, nil
	}
	return page, "", nil
}

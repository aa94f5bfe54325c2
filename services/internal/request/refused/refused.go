// Package refused keeps the messages that intake, a trigger or a series could not take, so that
// they can be sent through again. They lie in the journal in bundles, each sealed under a key of
// its own, which is destroyed when the bundle is empty or its time is up.
package refused

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// A channel is Intake, or a prefix and the name of a trigger or a series.
const (
	Intake        = "intake"
	TriggerPrefix = "trigger:"
	SeriesPrefix  = "series:"
)

// folder holds the bundles in the journal, and their keys in the keyring.
const folder = "refused/"

// A series' messages share a bundle, since a publisher's new field has thousands refused at once.
const bundleMessages, bundleBytes = 256, 1 << 20

// Message is one refused message. Only its Content can be personal.
type Message struct {
	// Identity names it for ever.
	Identity  string    `json:"identity"`
	Sequence  uint64    `json:"sequence"`
	Published time.Time `json:"published"`
	Cause     string    `json:"cause"`
	// Number and Arrived place a series' message among that series' arrivals, and so among the erasures.
	Number  int64     `json:"number,omitempty"`
	Arrived time.Time `json:"arrived,omitzero"`
	Content `json:"-"`
}

// Content is what is sealed of a message.
type Content struct {
	Body        []byte `json:"body"`
	ContentType string `json:"content_type,omitempty"`
	// Key is the request's key, if that could be read.
	Key string `json:"key,omitempty"`
}

// Name names a bundle.
type Name struct {
	Channel string `json:"channel"`
	ID      string `json:"id"`
}

// NameOf returns the name of the bundle that begins with a message.
func NameOf(channel, identity string) Name {
	sum := sha256.Sum256([]byte(identity))
	return Name{channel, hex.EncodeToString(sum[:8])}
}

// Series returns the series whose rows a bundle holds. Any other bundle holds a request to erase.
func (n Name) Series() (name string, is bool) { return strings.CutPrefix(n.Channel, SeriesPrefix) }

func (n Name) place() string  { return folder + strings.Replace(n.Channel, ":", "/", 1) }
func (n Name) record() string { return path.Join(n.place(), n.ID+".json") }
func (n Name) key() string    { return keyring.Name(n.place(), n.ID) }

func nameAt(place, id string) Name {
	return Name{strings.Replace(strings.TrimPrefix(place, folder), "/", ":", 1), id}
}

// Bundle is the record of some messages of one channel.
type Bundle struct {
	Refused  time.Time `json:"refused"`
	Expires  time.Time `json:"expires"`
	Messages []Message `json:"messages"`
	// Sealed has each message's Content, by its identity. It is empty once that has been destroyed.
	Sealed []byte `json:"sealed,omitempty"`
}

// Store is the fleet's refused messages. Keep it: it remembers a summary of each bundle.
type Store struct {
	Journal blob.Store
	// Keys may be nil for a user that only lists.
	Keys *keyring.Keyring
	Now  func() time.Time
	// For is how long a new bundle is kept.
	For time.Duration

	mu        sync.Mutex
	summaries map[string]Summary // by the record's key and stamp
}

// Keep stores a channel's messages. Given the same ones again, or those and some later ones, it keeps each once.
func (s *Store) Keep(ctx context.Context, channel string, messages ...Message) (last Bundle, err error) {
	for len(messages) > 0 && err == nil {
		n := 0
		for size := 0; n < min(len(messages), bundleMessages) && size < bundleBytes; n++ {
			size += len(messages[n].Body)
		}
		last, err = s.add(ctx, NameOf(channel, messages[0].Identity), messages[:n])
		messages = messages[n:]
	}
	return last, err
}

func (s *Store) add(ctx context.Context, name Name, messages []Message) (Bundle, error) {
	return stored.Mend(ctx, s.Journal, name.record(), func(b *Bundle, _ bool) error {
		fresh := slices.DeleteFunc(slices.Clone(messages), func(m Message) bool { return b.position(m.Identity) >= 0 })
		if len(fresh) == 0 {
			return stored.Unchanged
		} else if err := s.unseal(ctx, name, b); err != nil && !errors.Is(err, ErrGone) {
			return err
		} else if err != nil {
			now := s.Now().UTC()
			*b, fresh = Bundle{Refused: now, Expires: now.Add(s.For)}, messages
		}
		if b.Messages = append(b.Messages, fresh...); s.For == 0 {
			return nil
		} else if err := s.Keys.Create(ctx, name.key()); err != nil {
			return err
		}
		return s.seal(ctx, name, b)
	})
}

func (b *Bundle) position(identity string) int {
	return slices.IndexFunc(b.Messages, func(m Message) bool { return m.Identity == identity })
}

// ErrGone means that a bundle's messages cannot be read any more.
var ErrGone = errors.New("its content is no longer kept, so its publisher must send it again")

// Open returns a bundle with its messages' content. With ErrGone it still returns the rest.
func (s *Store) Open(ctx context.Context, name Name) (Bundle, error) {
	b, err := stored.Salvage[Bundle](ctx, s.Journal, name.record())
	if err != nil {
		return b, err
	}
	return b, s.unseal(ctx, name, &b)
}

func (s *Store) unseal(ctx context.Context, name Name, b *Bundle) error {
	if len(b.Sealed) == 0 || !s.Now().Before(b.Expires) {
		return ErrGone
	}
	plain, err := s.Keys.Unseal(ctx, name.key(), b.Sealed)
	if errors.Is(err, keyring.ErrNoKey) {
		return ErrGone
	} else if err != nil {
		return err
	}
	var contents map[string]Content
	if json.Unmarshal(plain, &contents) != nil {
		return fmt.Errorf("the content of %s is unreadable", name.record())
	}
	for i, m := range b.Messages {
		b.Messages[i].Content = contents[m.Identity]
	}
	return nil
}

func (s *Store) seal(ctx context.Context, name Name, b *Bundle) (err error) {
	contents := map[string]Content{}
	for _, m := range b.Messages {
		contents[m.Identity] = m.Content
	}
	plain, _ := json.Marshal(contents) // bytes and strings always encode
	b.Sealed, err = s.Keys.Seal(ctx, name.key(), plain)
	return err
}

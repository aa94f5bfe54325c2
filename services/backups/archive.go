package backups

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"

	"filippo.io/age"
	"github.com/klauspost/compress/s2"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// manifestName is the object that says what a snapshot holds.
const manifestName = "manifest"

// positionKey is the manifest's member that says where the ledger stood.
const positionKey = "ledger"

// keyName names a snapshot's own key in the keyring.
func keyName(id string) string { return "backups/" + id }

// writer writes one snapshot's objects, compressed with S2 and then encrypted with age.
type writer struct {
	*service
	id      string
	to      age.Recipient
	known   map[string]snapshot.Part // its own, and its base's
	objects int
	bytes   int64
	leftOut []string
}

func (w *writer) put(ctx context.Context, name string, write func(io.Writer) error) error {
	info, err := w.Backups.Put(ctx, snapshot.Part{Snapshot: w.id, Object: name}.Key(), func(object io.Writer) error {
		sealing, err := age.Encrypt(object, w.to)
		if err != nil {
			return err
		}
		packing := s2.NewWriter(sealing, s2.WriterConcurrency(1), s2.WriterBlockSize(blockSize))
		if err = write(packing); err == nil {
			err = packing.Close()
		}
		if err != nil {
			return err
		}
		return sealing.Close()
	})
	w.bytes += info.Size
	return err
}

const blockSize = 64 << 10

// Add implements snapshot.Writer.
func (w *writer) Add(ctx context.Context, name string, write func(io.Writer) error) (snapshot.Part, error) {
	if p, known := w.known[name]; known {
		return p, nil
	}
	w.objects++
	p := snapshot.Part{Name: name, Snapshot: w.id, Object: strconv.Itoa(w.objects)}
	err := w.put(ctx, p.Object, write)
	if err == nil {
		w.known[name] = p
	}
	return p, err
}

// reader reads the objects of the snapshots in a catalogue.
type reader struct {
	*service
	catalogue  snapshot.Catalogue
	identities map[string]age.Identity
}

func (s *service) reader(c snapshot.Catalogue) *reader {
	return &reader{s, c, map[string]age.Identity{}}
}

func (r *reader) identity(ctx context.Context, id string) (age.Identity, error) {
	if known := r.identities[id]; known != nil {
		return known, nil
	}
	x := r.catalogue.Find(id)
	if x == nil || x.State != snapshot.Complete {
		return nil, errors.New("it is retired")
	}
	text, err := r.Keys.Unseal(ctx, keyName(id), x.Sealed)
	if err != nil {
		return nil, err
	}
	identity, err := age.ParseX25519Identity(string(text))
	if err != nil {
		return nil, errors.New("its sealed key is unreadable") // age's error may quote it
	}
	r.identities[id] = identity
	return identity, nil
}

// copy writes a part's bytes to w. After an error, w may have some of them.
func (r *reader) copy(ctx context.Context, w io.Writer, p snapshot.Part) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("read %s: %w", p.Key(), err)
		}
	}()
	identity, err := r.identity(ctx, p.Snapshot)
	if err != nil {
		return err
	}
	object, err := r.Backups.Open(ctx, p.Key(), 0, -1)
	if err != nil {
		return err
	}
	defer object.Close()
	packed, err := age.Decrypt(object, identity)
	if err != nil {
		return err
	}
	// S2 takes a stream that ends between two blocks for whole, so age must be read to its end.
	if _, err = io.Copy(w, s2.NewReader(packed, s2.ReaderMaxBlockSize(blockSize))); err == nil {
		_, err = io.Copy(io.Discard, packed)
	}
	return err
}

// manifest returns a section for each kind of store. An incremental snapshot's are whole too.
func (r *reader) manifest(ctx context.Context, id string) (sections []snapshot.Section, position *ledger.Position, _ error) {
	var data bytes.Buffer
	p := snapshot.Part{Snapshot: id, Object: manifestName}
	if err := r.copy(ctx, &data, p); err != nil {
		return nil, nil, err
	}
	saved, err := stored.Decode[map[string]json.RawMessage](p.Key(), data.Bytes())
	members := map[string]any{positionKey: &position}
	for _, store := range r.stores {
		section := store.New()
		sections, members[store.Key] = append(sections, section), section
	}
	for key, member := range members {
		if text := saved[key]; text != nil && json.Unmarshal(text, member) != nil {
			return nil, nil, fmt.Errorf("record %s is damaged", p.Key())
		}
	}
	return sections, position, err
}

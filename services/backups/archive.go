package backups

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"

	"filippo.io/age"
	"github.com/klauspost/compress/s2"

	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

// Each snapshot has a folder of objects, compressed with S2 and then encrypted with age.
const (
	objectsPrefix = "snapshots/"
	manifestName  = "manifest"
)

func objectKey(id, name string) string { return objectsPrefix + id + "/" + name + ".age" }

// keyName names a snapshot's own key in the keyring.
func keyName(id string) string { return "backups/" + id }

// manifest says what a snapshot holds. It is whole for an incremental one too.
type manifest struct {
	Databases map[string]database `json:"databases"`
	Series    map[string][]part   `json:"series"` // by series/<name>
	Documents []document          `json:"documents"`
}

type database struct {
	Epoch  int    `json:"epoch"`
	Pieces []part `json:"pieces"`
}

type document struct {
	Record  documents.Document `json:"record"`
	Content part               `json:"content"`
}

// part is a piece of a database, a file of a series or a document's ciphertext.
type part struct {
	// Name is the same only for the same bytes.
	Name string `json:"name"`
	// Snapshot and Object say where they are.
	Snapshot string `json:"snapshot"`
	Object   string `json:"object"`
}

func (m manifest) parts() map[string]part {
	all := map[string]part{}
	add := func(parts ...part) {
		for _, p := range parts {
			all[p.Name] = p
		}
	}
	for _, db := range m.Databases {
		add(db.Pieces...)
	}
	for _, files := range m.Series {
		add(files...)
	}
	for _, d := range m.Documents {
		add(d.Content)
	}
	return all
}

// writer writes one snapshot's objects.
type writer struct {
	*service
	id      string
	to      age.Recipient
	known   map[string]part // its own, and its base's
	objects int
	bytes   int64
	leftOut []string
}

func (w *writer) put(ctx context.Context, name string, write func(io.Writer) error) error {
	info, err := w.Backups.Put(ctx, objectKey(w.id, name), func(object io.Writer) error {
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

// add stores a part, unless this snapshot or its base has it.
func (w *writer) add(ctx context.Context, name string, write func(io.Writer) error) (part, error) {
	if p, known := w.known[name]; known {
		return p, nil
	}
	w.objects++
	p := part{name, w.id, strconv.Itoa(w.objects)}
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
func (r *reader) copy(ctx context.Context, w io.Writer, p part) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("read %s: %w", objectKey(p.Snapshot, p.Object), err)
		}
	}()
	identity, err := r.identity(ctx, p.Snapshot)
	if err != nil {
		return err
	}
	object, err := r.Backups.Open(ctx, objectKey(p.Snapshot, p.Object), 0, -1)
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

func (r *reader) bytes(ctx context.Context, p part) ([]byte, error) {
	var data bytes.Buffer
	err := r.copy(ctx, &data, p)
	return data.Bytes(), err
}

func (r *reader) manifest(ctx context.Context, id string) (manifest, error) {
	data, err := r.bytes(ctx, part{Snapshot: id, Object: manifestName})
	if err != nil {
		return manifest{}, err
	}
	return stored.Decode[manifest](objectKey(id, manifestName), data)
}

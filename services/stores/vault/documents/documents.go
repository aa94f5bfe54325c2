// Package documents keeps the vault's data in the lake: a record and a ciphertext for each document, and an index
// by owner. Each document has a key of its own in the keyring. docs/reference/formats.md describes what is stored.
package documents

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"path"
	"slices"
	"strconv"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// The vault's folders in the lake.
const (
	Prefix        = "documents/"
	filesPrefix   = Prefix + "files/"   // <xx>/<id>/record.json and content.age
	ownersPrefix  = Prefix + "owners/"  // <xx>/<hash>/<id>
	waitingPrefix = Prefix + "waiting/" // <hash>.<id>, while no database knows the owner
	duePrefix     = Prefix + "due/"     // <id>.<revision>, while that revision has work pending
	checkedPrefix = Prefix + "checked/" // <xx>.json, what each document looked like when it was last found sound
	// completeKey is written once the index is found complete, and is lost with it.
	completeKey = ownersPrefix + "complete"
)

const recordName = "record.json"

// ErrDamaged means that a document's record cannot be read.
var ErrDamaged = errors.New("unreadable document")

// Unreadable reports whether an error of Get means that a record is lost or damaged.
func Unreadable(err error) bool {
	return errors.Is(err, blob.ErrNotFound) || errors.Is(err, ErrDamaged)
}

// Cure says what to do about such a record.
func Cure(id string) string {
	return "put the record back, run `expunge backup restore --store documents`, or give the document up with `expunge doc delete " + id + "`"
}

func fanned(name string) string { return name[:2] + "/" + name + "/" }

func recordKey(id string) string { return filesPrefix + fanned(id) + recordName }

// ContentKey is where a document's ciphertext is.
func ContentKey(id string) string { return filesPrefix + fanned(id) + "content.age" }

// KeyName names a document's own key in the keyring.
func KeyName(id string) string { return "documents/" + fanned(id) + "document" }

// ValidID reports whether text is an id as the vault writes them.
func ValidID(text string) bool {
	id, err := uuid.Parse(text)
	return err == nil && id.String() == text
}

// Store is the documents.
type Store struct {
	env   boot.Env
	blobs blob.Store
}

// Open returns the store. It reads nothing yet.
func Open(env boot.Env) *Store { return &Store{env, env.Lake.Store} }

// Stores returns the documents, for a process that only verifies.
func Stores(env boot.Env) []runner.Store {
	return []runner.Store{runner.BuiltIn(journal.Documents, Open(env))}
}

// Get returns a document's record, or blob.ErrNotFound, or ErrDamaged.
func (s *Store) Get(ctx context.Context, id string) (Document, error) {
	if !ValidID(id) {
		return Document{}, blob.ErrNotFound
	}
	data, _, err := s.blobs.Read(ctx, recordKey(id))
	if err != nil {
		return Document{}, err
	}
	d, err := stored.Decode[Document](recordKey(id), data)
	if errors.Is(err, stored.ErrNewer) {
		return Document{}, err // a restore would write over a damaged one
	} else if err != nil {
		return Document{}, fmt.Errorf("%w: %w", ErrDamaged, err)
	} else if d.ID != id {
		return Document{}, fmt.Errorf("%w: record %s is another document's", ErrDamaged, recordKey(id))
	}
	err = s.NoteRewinds(ctx, &d.Owner)
	return d, err
}

// folders returns the folders of the index that list someone's documents.
func (s *Store) folders(person []ledger.Entity, hashes []string) []string {
	var folders []string
	for _, hash := range hashes {
		folders = append(folders, ownersPrefix+fanned(hash))
	}
	for _, e := range person {
		folders = append(folders, ownersPrefix+fanned(s.env.Keys.Hash("document-owner", e.Database, strconv.FormatInt(e.ID, 10))))
	}
	slices.Sort(folders)
	return slices.Compact(folders)
}

// near returns, sorted, the ids of the documents that share an entity or an
// identifier with someone. Their records say which are that person's.
func (s *Store) near(ctx context.Context, person []ledger.Entity, hashes []string) ([]string, error) {
	var ids []string
	for _, folder := range s.folders(person, hashes) {
		for info, err := range s.blobs.List(ctx, folder) {
			if err != nil {
				return nil, err
			}
			ids = append(ids, path.Base(info.Key))
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// All yields, in order, the id of every document after the given one, which may be empty.
func (s *Store) All(ctx context.Context, after string) iter.Seq2[string, error] {
	folders := []string{filesPrefix}
	if after != "" {
		folders = nil
		for n := range 256 {
			if name := fmt.Sprintf("%02x", n); name >= after[:2] {
				folders = append(folders, filesPrefix+name+"/")
			}
		}
	}
	return func(yield func(string, error) bool) {
		for _, folder := range folders {
			for info, err := range s.blobs.List(ctx, folder) {
				if err != nil {
					yield("", err)
					return
				}
				if id := path.Base(path.Dir(info.Key)); id > after && info.Current() && path.Base(info.Key) == recordName && !yield(id, nil) {
					return
				}
			}
		}
	}
}

// Package blob stores immutable objects and small documents that change by
// compare-and-set. The lake, the journal and the keyring are each one Store.
package blob

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"
)

var (
	// ErrNotFound means that no object has the key.
	ErrNotFound = errors.New("object not found")
	// ErrConflict means that a Swap lost: the object was not as expected.
	ErrConflict = errors.New("object changed meanwhile")
	// ErrArchived means that an object is whole, but in cold storage. Its stamp
	// stays as it is when it is restored, so this answer must not be remembered.
	ErrArchived = errors.New("it is archived, and cannot be read until it is restored with `aws s3api restore-object`")
)

// Store holds objects under slash-separated keys. A write is durable when it
// returns, and readers see an object whole or not at all.
type Store interface {
	// Put stores what write writes. If write fails, nothing is left behind.
	Put(ctx context.Context, key string, write func(io.Writer) error) (Info, error)

	// Open reads length bytes from offset; a negative length reads to the end.
	Open(ctx context.Context, key string, offset, length int64) (io.ReadCloser, error)

	// Read returns a small object whole, with the revision that Swap takes.
	Read(ctx context.Context, key string) (data []byte, revision string, err error)

	// Swap replaces a small object if it still has the revision, or creates it
	// if revision is empty and it does not exist. It returns the new revision.
	Swap(ctx context.Context, key string, data []byte, revision string) (string, error)

	// List returns whatever holds bytes under a prefix, unfinished writes and
	// earlier versions too, in key order. The prefix is empty or ends in a slash.
	List(ctx context.Context, prefix string) iter.Seq2[Info, error]

	// Folders returns the names of the folders directly under a prefix that is empty or ends in a slash,
	// at a cost that does not grow with what is in them. Some may be empty.
	Folders(ctx context.Context, prefix string) ([]string, error)

	// Remove destroys everything stored under each key: every version and every
	// unfinished write, which then fails. A missing key is no error. It removes
	// all that it can: if only locks stop it, its error is a *Locked. A key may
	// have [Writes] or [EmptyFolder] after it.
	Remove(ctx context.Context, keys ...string) error

	// URL says where an object is, for people and other tools.
	URL(key string) string
}

// Bytes returns the function with which Put stores some pieces, end to end.
func Bytes(pieces ...[]byte) func(io.Writer) error {
	return func(w io.Writer) error {
		for _, data := range pieces {
			if _, err := w.Write(data); err != nil {
				return err
			}
		}
		return nil
	}
}

// Info describes a stored object.
type Info struct {
	Key  string
	Size int64
	// Stamp changes whenever the object's bytes may have. Put and List agree on it.
	Stamp    string
	Modified time.Time
	// Unfinished marks the bytes of a write to Key that has not completed, and
	// perhaps never will. They cannot be opened.
	Unfinished bool
	// Version marks bytes that Key has had, and that a versioned store still keeps.
	Version string
}

// Current reports whether these are the bytes that reading Key gives.
func (i Info) Current() bool { return !i.Unfinished && i.Version == "" }

// Name is what Open and Remove take for these very bytes.
func (i Info) Name() string {
	if i.Version == "" {
		return i.Key
	}
	return i.Key + VersionMark + i.Version
}

// VersionMark stands between a key and a version in a name. No key holds it.
const VersionMark = "\x00"

// After a key, these name to Remove only its unfinished writes, or the folder of that name, which stays unless it is empty.
const (
	Writes      = VersionMark + "unfinished"
	EmptyFolder = VersionMark + "folder"
)

// Locked is the error of a removal that left objects under a lock.
type Locked struct {
	// Until gives, for each name as Remove was given it, when its last lock ends.
	// It is zero for a legal hold, which has no end.
	Until map[string]time.Time
}

func (e *Locked) Error() string {
	name := slices.Min(slices.Collect(maps.Keys(e.Until)))
	key, _, _ := strings.Cut(name, VersionMark)
	return fmt.Sprintf("%d objects cannot be removed; the first, %s, is %s", len(e.Until), key, DescribeLock(e.Until[name]))
}

// Locks takes a removal's error apart: the locks that stopped it, as in [Locked], or else its failure.
func Locks(err error) (until map[string]time.Time, failure error) {
	if locked, is := errors.AsType[*Locked](err); is {
		return locked.Until, nil
	}
	return nil, err
}

// UnlessLocked drops the error of a removal that only has to wait.
func UnlessLocked(err error) error {
	_, err = Locks(err)
	return err
}

// DescribeLock completes "the object is ...".
func DescribeLock(until time.Time) string {
	if until.IsZero() {
		return "locked by a legal hold of the store"
	}
	return "locked until " + until.UTC().Format(time.RFC3339)
}

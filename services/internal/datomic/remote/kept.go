package remote

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

const (
	headName   = "head.json"
	holderSize = 16
)

var errKept = errors.New("the kept look-up index is missing or damaged")

var keptKey = regexp.MustCompile(`^lookups/([^/]+/){3}\d+\.[^/]+/(head\.json|[0-9a-f-]{36})$`)

// IsKept reports whether a key of the lake is that of a kept look-up index, which has only keyed hashes and ids.
func IsKept(key string) bool { return keptKey.MatchString(key) }

// head names the objects of one kept index. It changes by compare-and-set, and they never do.
// While the index is first made, it has no parts.
type head struct {
	Attribute int64  `json:"attribute"`
	Rule      string `json:"rule"`
	Cursor    string `json:"cursor"`
	// Parts divide the holders by entity, so that an excision rewrites few. Recent has those not yet divided.
	Parts  []object `json:"parts"`
	Recent object   `json:"recent"`
	// Turn differs in every head. Seal is a keyed hash of all the rest, and of the head's place.
	Turn string `json:"turn"`
	Seal string `json:"seal"`
}

// object is a list of holders. An empty one has no name, and is not stored.
type object struct {
	Name   string `json:"name,omitempty"`
	SHA256 string `json:"sha256,omitempty"`
}

// folder is where one index is kept.
type folder struct {
	*Keeping
	prefix string
}

func (f folder) seal(h head) string {
	h.Seal = ""
	mac := hmac.New(sha256.New, []byte(f.Secret))
	fmt.Fprintf(mac, "head %q %#v", f.prefix, h)
	return hex.EncodeToString(mac.Sum(nil))
}

// head returns errKept, and still the revision, unless the index is finished and sealed.
func (f folder) head(ctx context.Context) (h head, revision string, err error) {
	data, revision, err := f.Store.Read(ctx, f.prefix+headName)
	if errors.Is(err, blob.ErrNotFound) {
		return h, "", errKept
	} else if err != nil {
		return h, "", err
	}
	h, err = stored.Decode[head](f.prefix+headName, data)
	if !errors.Is(err, stored.ErrNewer) && (err != nil || h.Seal != f.seal(h) || len(h.Parts) == 0) {
		err = errKept
	}
	return h, revision, err
}

func (f folder) swap(ctx context.Context, h head, revision string) (string, error) {
	h.Turn = uuid.NewString()
	h.Seal = f.seal(h)
	data, err := stored.Encode(h)
	if err != nil {
		return "", err
	}
	return f.Store.Swap(ctx, f.prefix+headName, data, revision)
}

func (f folder) read(ctx context.Context, objects ...object) (holders []holder, _ error) {
	for _, o := range objects {
		if o.Name == "" {
			continue
		}
		r, err := f.Store.Open(ctx, f.prefix+o.Name, 0, -1)
		if errors.Is(err, blob.ErrNotFound) {
			return nil, errKept
		} else if err != nil {
			return nil, err
		}
		data, err := io.ReadAll(r)
		if err = errors.Join(err, r.Close()); err != nil {
			return nil, err
		} else if digest(data) != o.SHA256 {
			return nil, errKept
		}
		for one := range slices.Chunk(data, holderSize) {
			holders = append(holders, holder{binary.BigEndian.Uint64(one), int64(binary.BigEndian.Uint64(one[8:]))})
		}
	}
	return holders, nil
}

func (f folder) write(ctx context.Context, holders []holder) (object, error) {
	if len(holders) == 0 {
		return object{}, nil
	}
	data := make([]byte, 0, len(holders)*holderSize)
	for _, h := range inOrder(holders) {
		data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, h.hash), uint64(h.entity))
	}
	o := object{uuid.NewString(), digest(data)}
	_, err := f.Store.Put(ctx, f.prefix+o.Name, blob.Bytes(data))
	return o, err
}

func digest(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

// others lists all that the folder holds, but for the head and the objects that h names.
func (f folder) others(ctx context.Context, h head) (names []string, _ error) {
	named := map[string]bool{f.prefix + headName: true, f.prefix + h.Recent.Name: true}
	for _, o := range h.Parts {
		named[f.prefix+o.Name] = true
	}
	for info, err := range f.Store.List(ctx, f.prefix) {
		if err != nil {
			return nil, err
		} else if !named[info.Key] {
			names = append(names, info.Key)
		}
	}
	return slices.Compact(names), nil
}

// drop removes the index. The head goes first, so that whoever is writing it fails.
func (f folder) drop(ctx context.Context) error {
	if err := f.Store.Remove(ctx, f.prefix+headName); blob.UnlessLocked(err) != nil {
		return err
	} else if err != nil {
		if _, err := f.Store.Put(ctx, f.prefix+headName, blob.Bytes([]byte("{}"))); err != nil {
			return err
		}
	}
	names, err := f.others(ctx, head{})
	if err != nil {
		return err
	}
	return blob.UnlessLocked(f.Store.Remove(ctx, names...))
}

package datomdb

import (
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// A kept index lies in the database's own file, and changes in the same transactions as
// the datoms, so it cannot be put back apart from them. It is a hash table, of which a
// look-up reads one bucket for each value. Every bucket has a row, even an empty one.
const keptTables = `
CREATE TABLE IF NOT EXISTS lookups (
	id     INTEGER PRIMARY KEY,
	a      INTEGER NOT NULL,
	rule   TEXT NOT NULL,    -- with its version and region
	secret BLOB NOT NULL,    -- the key of the hashes
	bits   INTEGER NOT NULL, -- there are 1 << bits buckets
	size   INTEGER NOT NULL, -- entries ever added
	next   INTEGER NOT NULL, -- the first position that is not indexed
	sum    INTEGER NOT NULL, -- of keptVersion and the other columns
	UNIQUE (a, rule)
) STRICT;
CREATE TABLE IF NOT EXISTS buckets (
	id      INTEGER PRIMARY KEY, -- lookups.id << 32 | the first bits of the hash
	entries BLOB NOT NULL        -- a hash and a position each, then a checksum
) STRICT;`

const (
	keptVersion = 1
	entrySize   = 16
)

var (
	errKept    = errors.New("a look-up index is damaged")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// kept is the head of one kept index.
type kept struct {
	lookupKey
	id, size, next int64
	bits           int
	secret         []byte
}

type entry struct {
	hash uint64
	pos  int64
}

// readKept fails if the index is missing, damaged or of another version.
func readKept(q querier, key lookupKey) (kept, error) {
	k, sum := kept{lookupKey: key}, int64(0)
	err := q.QueryRow(`SELECT id, secret, bits, size, next, sum FROM lookups WHERE a = ? AND rule = ?`, key.attribute, key.rule).
		Scan(&k.id, &k.secret, &k.bits, &k.size, &k.next, &sum)
	if err == nil && sum != k.sum() {
		err = errKept
	}
	return k, err
}

func (k kept) sum() int64 {
	return int64(crc32.Checksum(fmt.Appendf(nil, "%d %d %d %q %x %d %d %d", keptVersion, k.id, k.attribute, k.rule, k.secret, k.bits, k.size, k.next), castagnoli))
}

func (k kept) bucket(hash uint64) int64 { return k.id<<32 | int64(hash>>(64-k.bits)) }

// seed starts a bucket's checksum, so that it is valid in no other place, and in no other index.
func (k kept) seed(bucket int64) uint32 {
	return binary.BigEndian.Uint32(k.secret) + uint32(bucket) //nolint:gosec // its place within the index
}

func (k kept) encode(bucket int64, entries []entry) []byte {
	data := make([]byte, 0, len(entries)*entrySize+crc32.Size)
	for _, e := range entries {
		data = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, e.hash), uint64(e.pos))
	}
	return binary.BigEndian.AppendUint32(data, crc32.Update(k.seed(bucket), castagnoli, data))
}

// visit passes on the entries of some distinct buckets, which are good only until each returns.
// It fails unless all are there and whole.
func (k kept) visit(q querier, buckets []int64, each func(bucket int64, entries []entry)) error {
	result, err := q.Query(`SELECT b.id, b.entries FROM json_each(?) AS j CROSS JOIN buckets AS b ON b.id = j.value`, list(buckets))
	if err != nil {
		return err
	}
	defer result.Close()
	var (
		bucket  int64
		data    sql.RawBytes
		entries []entry
	)
	for range buckets {
		if !result.Next() || result.Scan(&bucket, &data) != nil || len(data)%entrySize != crc32.Size {
			return errors.Join(errKept, result.Err())
		}
		body := data[:len(data)-crc32.Size]
		if crc32.Update(k.seed(bucket), castagnoli, body) != binary.BigEndian.Uint32(data[len(body):]) {
			return errKept
		}
		for entries = entries[:0]; len(body) > 0; body = body[entrySize:] {
			entries = append(entries, entry{binary.BigEndian.Uint64(body), int64(binary.BigEndian.Uint64(body[8:]))})
		}
		each(bucket, entries)
	}
	return nil
}

// searchKept returns where the values may be, among the positions before next.
// An index that cannot be read covers nothing.
func searchKept(q querier, key lookupKey, values []string) (positions []int64, next int64) {
	k, err := readKept(q, key)
	if err != nil {
		return nil, 0
	}
	hash, hashes := keyring.ShortHash(k.secret), make([]uint64, len(values))
	for i, v := range values {
		hashes[i] = hash(v)
	}
	slices.Sort(hashes)
	wanted, buckets := make(map[int64][]uint64, len(hashes)), make([]int64, 0, len(hashes))
	for i, first := 0, 0; i < len(hashes); i++ {
		if b := k.bucket(hashes[i]); i+1 == len(hashes) || k.bucket(hashes[i+1]) != b {
			wanted[b], buckets, first = hashes[first:i+1], append(buckets, b), i+1
		}
	}
	err = k.visit(q, buckets, func(bucket int64, entries []entry) {
		hashes := wanted[bucket]
		for _, e := range entries {
			if _, found := slices.BinarySearch(hashes, e.hash); found {
				positions = append(positions, e.pos)
			}
		}
	})
	if err != nil {
		return nil, 0
	}
	return positions, k.next
}

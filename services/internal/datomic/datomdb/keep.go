package datomdb

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"math/bits"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// An index is made with at most bucketEntries in the average bucket, and made again at four times that.
const bucketEntries = 32

// keep brings a kept index up to the basis. Its caller has the writer, so no datom
// that it reads can be excised before its hash is where the indexing job looks.
func (db *DB) keep(ctx context.Context, key lookupKey, m source.Matcher, afresh bool) error {
	if err := db.usable(ctx); err != nil {
		return err
	}
	return inTransaction(db.writer, func(tx *sql.Tx) error {
		if k, err := readKept(tx, key); err == nil && !afresh {
			entries, err := db.catchUp(ctx, tx, &k, m)
			if err != nil {
				return err
			}
			if k.size <= 4*bucketEntries<<k.bits {
				if err := k.add(tx, entries, false); !errors.Is(err, errKept) {
					return err
				}
			}
		}
		k := kept{lookupKey: key, secret: make([]byte, 32)}
		_, _ = rand.Read(k.secret) // it cannot fail
		entries, err := db.catchUp(ctx, tx, &k, m)
		if err != nil {
			return err
		}
		if err := dropKept(tx, key); err != nil {
			return err
		}
		if err := tx.QueryRow(`SELECT coalesce(max(id), 0) + 1 FROM lookups`).Scan(&k.id); err != nil {
			return err
		}
		k.bits = bits.Len(uint(len(entries) / bucketEntries))
		return k.add(tx, entries, true)
	})
}

// catchUp returns, by hash, the entries that an index lacks, and counts them in.
func (db *DB) catchUp(ctx context.Context, q querier, k *kept, m source.Matcher) (entries []entry, _ error) {
	for hash, end := keyring.ShortHash(k.secret), firstPos(db.head.Load().basisT+1); k.next < end; {
		rows, err := attributePage(q, k.attribute, k.next, end)
		if err = cmp.Or(err, db.usable(ctx)); err != nil {
			return nil, err
		}
		for _, r := range rows {
			for _, text := range spelling.Keys(m, r.v) {
				entries = append(entries, entry{hash(text), r.pos})
			}
			k.next = r.pos + 1
		}
		if len(rows) < pageSize {
			k.next = end
		}
	}
	k.size += int64(len(entries))
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.hash, b.hash) })
	return entries, nil
}

// add stores an index's head, and entries that are sorted by hash.
func (k kept) add(tx *sql.Tx, entries []entry, fresh bool) error {
	contents := map[int64][]entry{}
	var buckets []int64
	for i, first := 0, 0; i < len(entries); i++ {
		if b := k.bucket(entries[i].hash); i+1 == len(entries) || k.bucket(entries[i+1].hash) != b {
			contents[b], buckets, first = entries[first:i+1:i+1], append(buckets, b), i+1
		}
	}
	if fresh {
		buckets = k.buckets()
	} else if err := k.visit(tx, buckets, func(b int64, old []entry) { contents[b] = append(contents[b], old...) }); err != nil {
		return err
	}
	_, err := tx.Exec(`REPLACE INTO lookups VALUES (?, ?, ?, ?, ?, ?, ?, ?)`, k.id, k.attribute, k.rule, k.secret, k.bits, k.size, k.next, k.sum())
	if err != nil {
		return err
	}
	return k.write(tx, buckets, contents)
}

func (k kept) buckets() []int64 {
	all := make([]int64, 1<<k.bits)
	for i := range all {
		all[i] = k.id<<32 | int64(i)
	}
	return all
}

func (k kept) write(tx *sql.Tx, buckets []int64, contents map[int64][]entry) error {
	put, err := tx.Prepare(`REPLACE INTO buckets VALUES (?, ?)`)
	if err != nil {
		return err
	}
	defer put.Close()
	for _, b := range buckets {
		if _, err := put.Exec(b, k.encode(b, contents[b])); err != nil {
			return err
		}
	}
	return nil
}

func dropKept(tx *sql.Tx, key lookupKey) error {
	if _, err := tx.Exec(`DELETE FROM lookups WHERE a = ? AND rule = ?`, key.attribute, key.rule); err != nil {
		return err
	}
	return dropHeadless(tx)
}

func dropHeadless(tx *sql.Tx) error {
	_, err := tx.Exec(`DELETE FROM buckets WHERE id >> 32 NOT IN (SELECT id FROM lookups)`)
	return err
}

// forget takes removed datoms, given as ascending positions by attribute, out of the kept indexes. It goes
// by position, and so needs no rule. An index that cannot be read, or whose rule is gone, goes whole.
func forget(tx *sql.Tx, removed map[int64][]int64) error {
	var one lookupKey
	result, err := tx.Query(`SELECT a, rule FROM lookups`)
	keys, err := scanAll(result, err, &one, &one.attribute, &one.rule)
	if err != nil {
		return err
	}
	for _, key := range keys {
		k, err := readKept(tx, key)
		if _, known := spelling.Named(key.rule); err == nil && known {
			err = k.forget(tx, removed[key.attribute])
		} else {
			err = errKept
		}
		if errors.Is(err, errKept) {
			err = dropKept(tx, key)
		}
		if err != nil {
			return err
		}
	}
	return dropHeadless(tx)
}

func (k kept) forget(tx *sql.Tx, removed []int64) error {
	if len(removed) == 0 {
		return nil
	}
	gone := func(e entry) bool { _, found := slices.BinarySearch(removed, e.pos); return found }
	contents := map[int64][]entry{}
	var changed []int64
	err := k.visit(tx, k.buckets(), func(b int64, entries []entry) {
		if left := slices.DeleteFunc(entries, gone); len(left) < len(entries) {
			contents[b], changed = slices.Clone(left), append(changed, b)
		}
	})
	if err != nil {
		return err
	}
	return k.write(tx, changed, contents)
}

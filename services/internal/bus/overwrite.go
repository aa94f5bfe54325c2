package bus

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/minio/highwayhash"

	"github.com/expunge-fleet/expunge/streams"
)

// A secure delete first records the deletion, and then overwrites the message. A
// server that is killed in between keeps the bytes, and has no message left to
// delete. The embedded server's files are ours, so that work is finished before it
// starts again. These describe a record in one of nats-server's block files.
const (
	recordHeader = 22 // length, sequence, time, and the subject's length
	recordSum    = 8
	hasHeaders   = 1 << 31 // in the length
	overwritten  = 1 << 63 // in the sequence
	tombstone    = 1 << 62 // likewise
)

// runningFile is in the server's folder unless it was stopped in good order.
const runningFile = "running"

// markRunning overwrites the deleted messages of the streams that hold values in
// the clear, unless the last server on the folder stopped in good order.
func markRunning(dir string) error {
	mark := filepath.Join(dir, runningFile)
	if _, err := os.Stat(mark); errors.Is(err, fs.ErrNotExist) {
		return errors.Join(os.MkdirAll(dir, 0o700), os.WriteFile(mark, nil, 0o600))
	}
	folder := filepath.Join(dir, "jetstream", "$G", "streams")
	all, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for _, stream := range all {
		if name := stream.Name(); streams.IsDoor(name) || strings.HasPrefix(name, streams.DatasetPrefix) || strings.HasPrefix(name, streams.SeriesPrefix) {
			err = errors.Join(err, overwriteDeleted(filepath.Join(folder, name, "msgs"), name))
		}
	}
	return err
}

// records yields each whole record of a block, with its sequence and flags.
func records(block []byte) iter.Seq2[uint64, []byte] {
	return func(yield func(uint64, []byte) bool) {
		for len(block) >= recordHeader+recordSum {
			size := int(binary.LittleEndian.Uint32(block) &^ hasHeaders)
			if size < recordHeader+recordSum || size > len(block) || !yield(binary.LittleEndian.Uint64(block[4:]), block[:size]) {
				return
			}
			block = block[size:]
		}
	}
}

func overwriteDeleted(dir, stream string) error {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	var blocks []int
	for _, entry := range entries {
		if n, other := strconv.Atoi(strings.TrimSuffix(entry.Name(), ".blk")); other == nil {
			blocks = append(blocks, n)
		}
	}
	// A tombstone lies in its message's block or a later one.
	slices.Sort(blocks)
	deleted := map[uint64]bool{}
	for _, n := range slices.Backward(blocks) {
		path := filepath.Join(dir, fmt.Sprint(n, ".blk"))
		block, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		for sequence := range records(block) {
			if sequence&tombstone != 0 {
				deleted[sequence&^tombstone] = true
			}
		}
		key, changed := sha256.Sum256(fmt.Append(nil, stream, "-", n)), false
		for sequence, record := range records(block) {
			if deleted[sequence] {
				overwrite(record, sequence, key[:])
				changed = true
			}
		}
		if changed {
			if err := replaceFile(path, block); err != nil {
				return err
			}
		}
	}
	return nil
}

// overwrite makes a record what the server itself would have made it.
func overwrite(record []byte, sequence uint64, key []byte) {
	clear(record)
	binary.LittleEndian.PutUint32(record, uint32(len(record)))
	binary.LittleEndian.PutUint64(record[4:], sequence|overwritten)
	end := len(record) - recordSum
	binary.LittleEndian.PutUint64(record[end:], highwayhash.Sum64(slices.Concat(record[4:20], record[recordHeader:end]), key))
}

func replaceFile(path string, data []byte) error {
	fresh, err := os.OpenFile(path+".tmp", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = fresh.Write(data)
	if err = errors.Join(err, fresh.Sync(), fresh.Close()); err != nil {
		return err
	}
	return os.Rename(fresh.Name(), path)
}

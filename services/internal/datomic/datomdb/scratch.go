package datomdb

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"

	"modernc.org/sqlite/vfs"
)

// scratchBlock is SQLite's page, so that most reads and writes are of one whole block.
const scratchBlock = 4096

// scratchFS gives one SQLite connection temporary files that have no name, and whose key
// is only in memory. What a crash or a removal leaves on the disk can never be read.
type scratchFS struct{}

func (scratchFS) Delete(string, bool) error                   { return nil }
func (scratchFS) Access(string, vfs.AccessFlag) (bool, error) { return false, nil }
func (scratchFS) FullPathname(name string) (string, error)    { return name, nil }

func (scratchFS) Open(_ string, flags vfs.OpenFlag) (vfs.File, vfs.OpenFlag, error) {
	f, err := newScratch()
	if err != nil {
		return nil, 0, err
	}
	return f, flags, nil
}

// scratch is such a file. Each block is sealed by itself, with its number.
type scratch struct {
	file          *os.File
	aead          cipher.AEAD
	size          int64 // the blocks up to here are in the file, and the last ends in zeros
	plain, sealed []byte
}

func newScratch() (*scratch, error) {
	key := make([]byte, 32)
	_, _ = rand.Read(key)                          // it cannot fail
	block, _ := aes.NewCipher(key)                 // nor can this, with such a key
	aead, _ := cipher.NewGCMWithRandomNonce(block) // nor this, with AES
	file, err := os.CreateTemp("", "expunge-restore-")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(file.Name()) // where an open file cannot be removed, Close does it
	return &scratch{file: file, aead: aead, plain: make([]byte, scratchBlock), sealed: make([]byte, scratchBlock+aead.Overhead())}, nil
}

func (s *scratch) Close() error {
	defer os.Remove(s.file.Name())
	return s.file.Close()
}

func (s *scratch) Sync(vfs.SyncFlag) error { return nil }
func (s *scratch) Size() (int64, error)    { return s.size, nil }

func blockLabel(n int64) []byte { return binary.AppendVarint(nil, n) }

// load reads a block into plain.
func (s *scratch) load(n int64) error {
	if n*scratchBlock >= s.size {
		clear(s.plain)
		return nil
	}
	_, err := s.file.ReadAt(s.sealed, n*int64(len(s.sealed)))
	if err == nil {
		_, err = s.aead.Open(s.plain[:0], nil, s.sealed, blockLabel(n))
	}
	if err != nil {
		return fmt.Errorf("read a temporary file: %v", err) //nolint:errorlint // an EOF must not pass for the file's end
	}
	return nil
}

// store writes plain as a block.
func (s *scratch) store(n int64) error {
	_, err := s.file.WriteAt(s.aead.Seal(s.sealed[:0], nil, s.plain, blockLabel(n)), n*int64(len(s.sealed)))
	if errors.Is(err, syscall.ENOSPC) {
		return vfs.ErrFull
	}
	return err
}

func (s *scratch) ReadAt(p []byte, at int64) (done int, _ error) {
	for ; done < len(p); at = (at/scratchBlock + 1) * scratchBlock {
		if at >= s.size {
			return done, io.EOF
		}
		if err := s.load(at / scratchBlock); err != nil {
			return done, err
		}
		done += copy(p[done:], s.plain[at%scratchBlock:min(scratchBlock, s.size-at+at%scratchBlock)])
	}
	return done, nil
}

func (s *scratch) WriteAt(p []byte, at int64) (done int, _ error) {
	if at > s.size {
		if err := s.Truncate(at); err != nil {
			return 0, err
		}
	}
	for done < len(p) {
		if at%scratchBlock != 0 || len(p)-done < scratchBlock {
			if err := s.load(at / scratchBlock); err != nil {
				return done, err
			}
		}
		n := copy(s.plain[at%scratchBlock:], p[done:])
		if err := s.store(at / scratchBlock); err != nil {
			return done, err
		}
		done, at = done+n, at+int64(n)
		s.size = max(s.size, at)
	}
	return done, nil
}

func (s *scratch) Truncate(size int64) error {
	for s.size < size {
		if _, err := s.WriteAt(make([]byte, min(size-s.size, scratchBlock)), s.size); err != nil {
			return err
		}
	}
	if _, err := s.WriteAt(make([]byte, min(s.size-size, (scratchBlock-size%scratchBlock)%scratchBlock)), size); err != nil {
		return err
	}
	s.size = size
	return nil
}

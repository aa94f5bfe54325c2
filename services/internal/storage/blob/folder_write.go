package blob

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path"
	"strings"
	"time"
)

// An unfinished write to dir/name is the file dir/.name.<16 hex digits>.unfinished.
const (
	unfinishedSuffix = ".unfinished"
	unfinishedDigits = 16
)

var errRemoved = fmt.Errorf("removed while it was being written: %w", ErrConflict)

func unfinishedPath(key string) string {
	dir, name := path.Split(key)
	return fmt.Sprintf("%s.%s.%0*x%s", dir, name, unfinishedDigits, rand.Uint64(), unfinishedSuffix)
}

// targetOf returns the name of the object that a file's bytes belong to, and
// whether the file is an unfinished write.
func targetOf(name string) (target string, unfinished bool) {
	rest, ok := strings.CutSuffix(name, unfinishedSuffix)
	dot := len(rest) - unfinishedDigits - 1
	if !ok || dot < 1 || rest[0] != '.' || rest[dot] != '.' ||
		strings.Trim(rest[dot+1:], "0123456789abcdef") != "" || !validName(rest[1:dot]) {
		return name, false
	}
	return rest[1:dot], true
}

// Put implements [Store].
func (f *Folder) Put(ctx context.Context, key string, write func(io.Writer) error) (Info, error) {
	info, err := f.replace(ctx, key, write, func(folder *os.Root) error {
		if Replaces(ctx) == "" {
			return nil
		}
		stat, err := folder.Lstat(path.Base(key))
		if missing(err) || err == nil && describe(key, stat).Stamp != Replaces(ctx) {
			return ErrConflict
		}
		return err
	})
	if err != nil {
		return Info{}, fmt.Errorf("put %s: %w", key, err)
	}
	return info, nil
}

// Swap implements [Store].
func (f *Folder) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	unchanged := func(folder *os.Root) error {
		_, current, err := readObject(folder, path.Base(key))
		if err != nil && !errors.Is(err, ErrNotFound) {
			return err
		}
		if current != revision {
			return ErrConflict
		}
		return nil
	}
	if _, err := f.replace(ctx, key, Bytes(data), unchanged); err != nil {
		return "", fmt.Errorf("swap %s: %w", key, err)
	}
	return revisionOf(data), nil
}

// replace writes a hidden file and, if allow agrees under the folder's lock,
// renames it to key.
func (f *Folder) replace(ctx context.Context, key string, write func(io.Writer) error, allow func(*os.Root) error) (Info, error) {
	root, err := f.enter(ctx, key)
	if err != nil {
		return Info{}, err
	}
	defer root.Close()
	if _, reserved := targetOf(path.Base(key)); reserved {
		return Info{}, errors.New("the name is reserved for unfinished writes")
	}
	like := modelOf(root, key, Model(ctx))
	folder, err := enterFolder(root, path.Dir(key))
	if err != nil {
		return Info{}, err
	}
	defer folder.Close()

	temp := path.Base(unfinishedPath(key))
	renamed := false
	defer func() {
		if !renamed {
			_ = folder.Remove(temp) // should this fail, List shows the leftover and Remove takes it
		}
	}()
	info, err := writeFile(ctx, folder, temp, write)
	if err == nil {
		err = removedIfMissing(like.apply(root, path.Join(path.Dir(key), temp)))
	}
	if err == nil {
		err = changeNames(ctx, folder, func() error {
			if err := allow(folder); err != nil {
				return err
			}
			err := folder.Rename(temp, path.Base(key))
			renamed = err == nil
			return removedIfMissing(err)
		})
	}
	info.Key = key
	return info, err
}

func writeFile(ctx context.Context, root *os.Root, name string, write func(io.Writer) error) (Info, error) {
	file, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL|unpolled, 0o600)
	if err != nil {
		return Info{}, err
	}
	defer file.Close()
	if err := write(contextWriter{ctx, file}); err != nil {
		return Info{}, err
	}
	// The kernel's own timestamps move in steps of milliseconds, too coarse for
	// the stamps of two quick writes to differ.
	if err := root.Chtimes(name, time.Time{}, time.Now()); err != nil {
		return Info{}, removedIfMissing(err)
	}
	if err := file.Sync(); err != nil {
		return Info{}, err
	}
	stat, err := file.Stat()
	if err != nil {
		return Info{}, err
	}
	return describe(name, stat), file.Close()
}

func removedIfMissing(err error) error {
	if missing(err) {
		return errRemoved
	}
	return err
}

// contextWriter stops a long write when its context ends.
type contextWriter struct {
	ctx context.Context
	w   io.Writer
}

func (c contextWriter) Write(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.w.Write(p)
}

package blob

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

// unpolled means nothing to a file or a folder. Without it, Go sets it and clears it again, in four system calls.
const unpolled = syscall.O_NONBLOCK

// tree is what an os.Root and the whole file system have in common.
type tree interface {
	Open(name string) (*os.File, error)
	Stat(name string) (fs.FileInfo, error)
	Mkdir(name string, perm fs.FileMode) error
}

type hostTree struct{}

func (hostTree) Open(name string) (*os.File, error)        { return os.Open(name) }
func (hostTree) Stat(name string) (fs.FileInfo, error)     { return os.Stat(name) }
func (hostTree) Mkdir(name string, perm fs.FileMode) error { return os.Mkdir(name, perm) }

// makeFolder creates dir and its missing parents, durably.
func makeFolder(t tree, dir string) error {
	stat, err := t.Stat(dir)
	if err == nil && !stat.IsDir() {
		return fmt.Errorf("%s is not a folder", dir)
	}
	parent := filepath.Dir(dir)
	if !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := makeFolder(t, parent); err != nil {
		return err
	}
	if err := t.Mkdir(dir, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return syncFolder(t, parent)
}

func syncFolder(t tree, dir string) error {
	folder, err := t.Open(dir)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.Sync()
}

// enterFolder opens the folder at dir, which it makes if it is missing.
// From the folder itself each name is one step away, however deep that lies.
func enterFolder(root *os.Root, dir string) (*os.Root, error) {
	if folder, err := root.OpenRoot(dir + "/."); !missing(err) {
		return folder, err
	}
	if err := makeFolder(root, dir); err != nil {
		return nil, err
	}
	return root.OpenRoot(dir)
}

// changeNames runs change, which renames or removes files in a folder, while no other
// goroutine or process does, and then makes the result durable. The lock is on
// the folder itself, so there is no lock file, and no fsync happens under it.
func changeNames(ctx context.Context, folder *os.Root, change func() error) error {
	self, err := folder.OpenFile(".", os.O_RDONLY|unpolled, 0)
	if err != nil {
		return err
	}
	defer self.Close()
	fd := int(self.Fd())
	if err := lock(ctx, fd); err != nil {
		return fmt.Errorf("lock folder: %w", err)
	}
	if err := errors.Join(change(), syscall.Flock(fd, syscall.LOCK_UN)); err != nil {
		return err
	}
	return self.Sync()
}

func lock(ctx context.Context, fd int) error {
	for ; ctx.Err() == nil; time.Sleep(200 * time.Microsecond) {
		if err := syscall.Flock(fd, syscall.LOCK_EX|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) && !errors.Is(err, syscall.EINTR) {
			return err
		}
	}
	return ctx.Err()
}

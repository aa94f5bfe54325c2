package blob

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path"
	"slices"
	"strings"
)

// List implements [Store]. It also returns files that the store did not write.
// A symbolic link is listed as an object, and never walked into.
func (f *Folder) List(ctx context.Context, prefix string) iter.Seq2[Info, error] {
	return func(yield func(Info, error) bool) {
		if err := f.list(ctx, prefix, yield); err != nil {
			yield(Info{}, fmt.Errorf("list %q: %w", prefix, err))
		}
	}
}

func (f *Folder) list(ctx context.Context, prefix string, yield func(Info, error) bool) error {
	var keys []string
	if prefix != "" {
		dir, ok := strings.CutSuffix(prefix, "/")
		if !ok {
			return errors.New("a prefix must end in a slash")
		}
		keys = append(keys, dir)
	}
	root, err := f.enter(ctx, keys...)
	if err != nil {
		return err
	}
	defer root.Close()
	_, err = walk(ctx, root, prefix, yield)
	return err
}

// walk yields what is under prefix, and reports whether the caller wants more.
func walk(ctx context.Context, root *os.Root, prefix string, yield func(Info, error) bool) (bool, error) {
	entries, err := readEntries(root, prefix)
	if err != nil {
		return false, err
	}
	for _, e := range entries {
		if err := ctx.Err(); err != nil {
			return false, err
		}
		if strings.HasSuffix(e.Key, "/") {
			if more, err := walk(ctx, root, e.Key, yield); !more {
				return false, err
			}
		} else if !yield(e, nil) {
			return false, nil
		}
	}
	return true, nil
}

// readEntries describes one folder's entries in key order. A subfolder's key
// ends in a slash, so that it sorts where its contents do.
func readEntries(root *os.Root, prefix string) ([]Info, error) {
	// From the folder itself each entry is one step away, however deep that lies.
	folder, names, err := openFolder(root, path.Clean(prefix))
	if folder == nil {
		return nil, err
	}
	defer folder.Close()
	entries := make([]Info, 0, len(names))
	for _, name := range names {
		stat, err := folder.Lstat(name)
		switch {
		case missing(err):
		case err != nil:
			return nil, err
		case stat.IsDir():
			entries = append(entries, Info{Key: prefix + name + "/"})
		case stat.Mode().IsRegular() || stat.Mode()&fs.ModeSymlink != 0:
			target, unfinished := targetOf(name)
			info := describe(prefix+target, stat)
			info.Unfinished = unfinished
			entries = append(entries, info)
		}
	}
	slices.SortFunc(entries, func(a, b Info) int {
		return cmp.Or(strings.Compare(a.Key, b.Key), a.Modified.Compare(b.Modified))
	})
	return entries, nil
}

// openFolder returns a folder, which the caller closes, and the names in it. It is nil if there is no such folder.
func openFolder(root *os.Root, dir string) (_ *os.Root, names []string, _ error) {
	// The last element makes anything but a folder fail as missing.
	folder, err := root.OpenRoot(dir + "/.")
	if missing(err) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, err
	}
	self, err := folder.Open(".")
	if err == nil {
		defer self.Close()
		names, err = self.Readdirnames(-1)
	}
	if err != nil && !missing(err) {
		return nil, nil, errors.Join(err, folder.Close())
	}
	return folder, names, nil
}

// Folders implements [Store].
func (f *Folder) Folders(ctx context.Context, prefix string) (names []string, _ error) {
	root, err := f.enter(ctx, prefix+"x") // any name in it
	if err != nil {
		return nil, fmt.Errorf("list %q: %w", prefix, err)
	}
	defer root.Close()
	entries, err := readEntries(root, prefix)
	if err != nil {
		return nil, fmt.Errorf("list %q: %w", prefix, err)
	}
	for _, e := range entries {
		if name, isFolder := strings.CutSuffix(strings.TrimPrefix(e.Key, prefix), "/"); isFolder {
			names = append(names, name)
		}
	}
	return names, nil
}

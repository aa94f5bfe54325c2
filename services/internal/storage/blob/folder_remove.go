package blob

import (
	"context"
	"fmt"
	"os"
	"path"

	"golang.org/x/sync/errgroup"
)

// Remove implements [Store]. It reads and syncs each folder once, however many
// of the keys lie in it. Emptied folders stay, since writers lock them.
func (f *Folder) Remove(ctx context.Context, keys ...string) error {
	root, err := f.enter(ctx, keys...)
	if err != nil {
		return err
	}
	defer root.Close()
	byFolder := map[string]map[string]bool{}
	for _, key := range keys {
		dir := path.Dir(key)
		if byFolder[dir] == nil {
			byFolder[dir] = map[string]bool{}
		}
		byFolder[dir][path.Base(key)] = true
	}
	for dir, targets := range byFolder {
		if err := removeFrom(ctx, root, dir, targets); err != nil {
			return fmt.Errorf("remove from %s: %w", dir, err)
		}
	}
	return nil
}

func removeFrom(ctx context.Context, root *os.Root, dir string, targets map[string]bool) error {
	folder, names, err := openFolder(root, dir)
	if folder == nil {
		return err
	}
	defer folder.Close()
	var doomed []string
	for _, name := range names {
		if target, unfinished := targetOf(name); unfinished && targets[target] {
			doomed = append(doomed, name)
		}
	}
	// Every target, seen or not: a write may have finished since the names were read.
	for target := range targets {
		doomed = append(doomed, target)
	}
	// This syncs even if nothing is there, as an earlier Remove may have died before its sync.
	return changeNames(ctx, folder, func() error {
		var removals errgroup.Group
		removals.SetLimit(8) // freeing a large file's blocks waits for the disk
		for _, name := range doomed {
			removals.Go(func() error {
				if err := removeFile(folder, name); !missing(err) {
					return err
				}
				return nil
			})
		}
		return removals.Wait()
	})
}

func removeFile(root *os.Root, name string) error {
	if stat, err := root.Lstat(name); err != nil || stat.IsDir() {
		return err
	}
	return root.Remove(name)
}

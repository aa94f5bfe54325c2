package blob

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"
)

// Remove implements [Store]. It reads and syncs each folder once, however many
// of the keys lie in it. Emptied folders stay unless they are named, since writers lock them.
func (f *Folder) Remove(ctx context.Context, keys ...string) error {
	plain := make([]string, len(keys))
	for i, key := range keys {
		plain[i] = strings.TrimSuffix(strings.TrimSuffix(key, Writes), EmptyFolder)
	}
	root, err := f.enter(ctx, plain...)
	if err != nil {
		return err
	}
	defer root.Close()
	byFolder := map[string]map[string]bool{}
	var folders []string
	for i, key := range keys {
		if strings.HasSuffix(key, EmptyFolder) {
			folders = append(folders, plain[i])
			continue
		}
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
	slices.Sort(folders)
	for _, dir := range slices.Backward(folders) { // the inner ones first
		if err := root.Remove(dir + "/"); err != nil && !missing(err) && !errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("remove %s: %w", dir, err)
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
		if target, unfinished := targetOf(name); unfinished && (targets[target] || targets[target+Writes]) {
			doomed = append(doomed, name)
		}
	}
	// Every target, seen or not: a write may have finished since the names were read.
	for target := range targets {
		if !strings.HasSuffix(target, Writes) {
			doomed = append(doomed, target)
		}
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

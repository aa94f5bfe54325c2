package blob

import (
	"context"
	"fmt"
	"strings"
)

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

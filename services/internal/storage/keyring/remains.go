package keyring

import (
	"context"
	"iter"
	"path"
	"strings"
)

// Names yields the name of every key in a folder, which ends in a slash, of which the store holds any bytes.
func (k *Keyring) Names(ctx context.Context, folder string) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		for info, err := range k.store.List(ctx, namedPrefix+folder) {
			if !yield(strings.TrimSuffix(strings.TrimPrefix(info.Key, namedPrefix), ".key"), err) {
				return
			}
		}
	}
}

// Remains reports whether the store holds any bytes of the named key, an earlier
// version or an unfinished write included. It lists the key's folder.
func (k *Keyring) Remains(ctx context.Context, name string) (bool, error) {
	object, err := objectOf(name)
	if err != nil {
		return false, err
	}
	for info, err := range k.store.List(ctx, path.Dir(object)+"/") {
		if err != nil || info.Key == object {
			return err == nil, err
		}
	}
	return false, nil
}

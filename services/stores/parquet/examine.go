package parquet

import (
	"context"
	"errors"
	"fmt"
	"path"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Examine implements store.Examiner. It reads every footer.
func (s *folder) Examine(ctx context.Context, verifies bool) (problems []catalog.Problem, err error) {
	defer s.hide(&err)
	v, err := s.list(ctx, &manifest{})
	if err != nil {
		return nil, err
	} else if len(v.objects) == 0 {
		problems = append(problems, catalog.Problem{Warning: true, Message: fmt.Sprintf("%s has no files, so nobody is found there; check the location, and that it is mounted", s.Location)})
	}
	err = s.each(ctx, v.objects, func(ctx context.Context, o *object) error {
		return s.with(ctx, o, s.needed(), func(*file) error { return nil })
	})
	var faults []string
	if !verifies {
		faults = s.unwritable(ctx, v)
	}
	for _, o := range v.objects {
		if o.fault != "" {
			faults = append(faults, o.label+": "+o.fault)
		}
	}
	for _, fault := range atMost(20, faults) {
		problems = append(problems, catalog.Problem{Message: fault})
	}
	return problems, err
}

// unwritable says what would keep the store from replacing a file. Others read the location, so it writes nothing there.
func (s *folder) unwritable(ctx context.Context, v *view) []string {
	scheme, root := s.Location.Split()
	if scheme != "" {
		// S3 checks the permission first, and then refuses to replace an object that is not there.
		probe := blob.Info{Key: "moved-" + strings.ReplaceAll(uuid.NewString(), "-", "") + ".parquet", Stamp: `"00000000000000000000000000000000"`}
		switch _, err := s.files.Put(blob.Like(blob.Over(ctx, probe), ""), probe.Key, blob.Bytes()); {
		case err == nil:
			err = errors.Join(errors.New("the server ignores If-Match, so a rewrite could undo another writer's change; use a server that has conditional writes"),
				s.files.Remove(context.WithoutCancel(ctx), probe.Key))
			return []string{err.Error()}
		case !errors.Is(err, blob.ErrConflict):
			return []string{fmt.Sprintf("cannot write in %s, so nothing can be erased there: %v; give these credentials the store's policy from `expunge deploy permissions`", s.Location, err)}
		}
		return nil
	}
	const writeAndEnter = 2 | 1
	checked := map[string]bool{}
	for _, o := range v.objects {
		for dir := path.Dir(o.Key); !checked[dir]; dir = path.Dir(dir) { // an emptied folder leaves the one above it
			checked[dir] = true
			if err := syscall.Access(filepath.Join(root, dir), writeAndEnter); err != nil && !errors.Is(err, syscall.ENOENT) {
				return []string{fmt.Sprintf("cannot write in %s, so nothing can be erased there: %v; let this user write in every folder of the location", s.mask(filepath.Join(root, dir)+"/"), err)}
			}
		}
	}
	return nil
}

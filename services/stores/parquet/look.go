package parquet

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// object is a file, or an earlier version of one.
type object struct {
	blob.Info
	// id is the keyed hash of its name and stamp, and label what people are told of it.
	id, label string
	// entry is nil until it is adopted.
	*entry
	// fault says why it cannot be searched, for anyone or, if only is not nil, for those who have any of some hashes.
	fault string
	only  hits
}

// view is the store as it is listed.
type view struct {
	*manifest
	objects []*object
	// markers hold no rows, and begun are unfinished writes of the store's own.
	markers, begun []blob.Info
}

// list sorts what is under the location. It reads no file.
func (s *folder) list(ctx context.Context, m *manifest) (*view, error) {
	if err := s.connect(ctx); err != nil {
		return nil, err
	}
	v := &view{manifest: m}
	for info, err := range s.files.List(ctx, "") {
		if err != nil {
			return nil, err
		} else if format, _ := tableFormat(info.Key); format != "" && info.Current() {
			return nil, refusal(format)
		}
		s.sort(v, info)
	}
	return v, nil
}

// sort adds to a view one thing that is listed.
func (s *folder) sort(v *view, info blob.Info) {
	switch {
	case info.Unfinished && (movedName.MatchString(info.Key) || len(v.Writing) > 0 && slices.Contains(v.Writing, s.nameOf(info.Key))):
		v.begun = append(v.begun, info)
	case !info.Unfinished && (info.Size == 0 || isMarker(info.Key)):
		v.markers = append(v.markers, info)
	default:
		v.objects = append(v.objects, &object{Info: info, label: s.label(info), fault: faultOfName(info)})
	}
}

// look is list, with what the manifest knows of each file.
func (s *folder) look(ctx context.Context) (*view, error) {
	m, err := s.manifest(ctx)
	if err != nil {
		return nil, err
	}
	v, err := s.list(ctx, m)
	if err != nil {
		return nil, err
	} else if len(m.Files) > len(m.Writing) && len(v.objects)+len(v.markers) == 0 {
		return nil, worker.Park(fmt.Errorf("%s is empty, though it had %d files, so it may not be mounted; if it is meant to be, put an empty file named _SUCCESS in it", s.Location, len(m.Files)))
	}
	for _, o := range v.objects {
		o.id = s.idOf(o.Info)
		if fault, known := s.faults.Load(o.id); known && o.fault == "" {
			o.condemn(fault.(error))
		}
		o.entry = m.Files[o.id]
	}
	return v, nil
}

func (s *folder) nameOf(key string) string { return s.env.Keys.Hash("parquet-name", key) }

func (s *folder) idOf(info blob.Info) string {
	return s.env.Keys.Hash("parquet-file", info.Key, info.Stamp)
}

// tries is how often a search starts again because another writer has moved rows.
const tries = 5

// steadily repeats some work on a fresh view until no file of that has gone or changed
// meanwhile. Its rows may then be in a file that the work did not see.
func (s *folder) steadily(ctx context.Context, look func(context.Context) (*view, error), work func(*view) error) error {
	for range tries {
		v, err := look(ctx)
		if err != nil {
			return err
		} else if err := work(v); err != nil {
			return err
		}
		after, err := s.list(ctx, v.manifest)
		if err != nil {
			return err
		}
		there := map[[2]string]bool{}
		for _, o := range after.objects {
			there[[2]string{o.Info.Name(), o.Stamp}] = true
		}
		if !slices.ContainsFunc(v.objects, func(o *object) bool { return !there[[2]string{o.Info.Name(), o.Stamp}] }) {
			return nil
		}
	}
	return fmt.Errorf("its files keep changing while they are read: %w", store.ErrLater)
}

func (s *folder) label(info blob.Info) string {
	label := s.mask(info.Key)
	if label != info.Key {
		label += fmt.Sprintf(" (%d bytes, written %s)", info.Size, info.Modified.UTC().Format(time.RFC3339))
	}
	switch {
	case info.Unfinished:
		return label + "?unfinished"
	case info.Version != "":
		return label + "?version=" + info.Version
	}
	return label
}

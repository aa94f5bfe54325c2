package parquet

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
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

// condemn reports whether an error is the object's fault, and puts that in it.
func (o *object) condemn(err error) bool {
	fault, damaged := errors.AsType[avro.Fault](err)
	switch {
	case damaged:
		o.fault = string(fault)
	case errors.Is(err, blob.ErrArchived):
		o.fault = blob.ErrArchived.Error()
	case errors.Is(err, blob.ErrNotFound), errors.Is(err, parquet.ErrShrunk):
		o.fault = "it is a symbolic link, or it changed while it was read"
	case errors.Is(err, os.ErrPermission):
		o.fault = "this process is not permitted to read or replace it"
	default:
		return false
	}
	return true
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
		} else if format := tableFormat(info.Key); format != "" && info.Current() {
			return nil, refusal(format)
		}
		o := &object{Info: info, label: s.label(info)}
		switch {
		case info.Unfinished && (movedName.MatchString(info.Key) || slices.Contains(m.Writing, s.nameOf(info.Key))):
			v.begun = append(v.begun, info)
			continue
		case info.Unfinished:
			o.fault = "it is an unfinished write"
		case info.Size == 0 || isMarker(info.Key):
			v.markers = append(v.markers, info)
			continue
		case info.Current() && path.Base(info.Key) == "_metadata":
			o.fault = "it is a summary of other files, whose statistics it repeats; delete it"
		case info.Current() && slices.ContainsFunc(strings.Split(info.Key, "/"), hidden):
			o.fault = "its name, or its folder's, begins with _ or a dot, so it is taken as unfinished; let its writer finish, or rename it"
		}
		v.objects = append(v.objects, o)
	}
	return v, nil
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
			o.fault = fault.(string)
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

// isMarker knows the files that Hadoop and Spark leave beside their output, which hold no values.
func isMarker(key string) bool {
	name := path.Base(key)
	return strings.HasSuffix(name, ".crc") || name == "_SUCCESS" || name == "_common_metadata" || strings.HasPrefix(name, "_started_") || strings.HasPrefix(name, "_committed_")
}

// hidden reports whether readers pass over a name.
func hidden(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") && !strings.Contains(name, "=")
}

package parquet

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// draft implements store.Factory.Draft, for a source that is a folder or in S3. It gives each table of a lake a store.
func draft(ctx context.Context, source string) (_ string, err error) {
	if scheme, _ := config.Location(source).Split(); scheme == "" {
		if _, err := os.Stat(source); err != nil {
			return "", nil //nolint:nilerr // it is another type's, if anyone's
		} else if source, err = filepath.Abs(source); err != nil {
			return "", err
		}
	} else if scheme != "s3" {
		return "", nil
	}
	aws := config.AWS{Region: os.Getenv("EXPUNGE_AWS_REGION"), S3Endpoint: os.Getenv("EXPUNGE_AWS_S3_ENDPOINT")} // there is no configuration yet
	l := &lake{folder: open(boot.Env{Config: &config.Config{AWS: aws}}, "", config.Series{Location: config.Location(strings.TrimRight(source, "/"))})}
	defer l.hide(&err)
	objects, err := l.read(ctx)
	if err != nil {
		return "", err
	}
	var drafts []string
	for _, t := range l.tables("", objects) {
		if text, err := l.drafted(ctx, t); err != nil {
			return "", err
		} else if text != "" {
			drafts = append(drafts, text)
		}
	}
	notes := atMost(20, l.notes)
	if len(drafts) == 0 {
		return "", fmt.Errorf("%s has no Parquet table to draft from; write the store by hand, as docs/guides/parquet.md shows. %s", l.Location, strings.Join(notes, " "))
	}
	text := looks.Join(drafts...)
	for _, note := range notes {
		text += "  # " + note + "\n"
	}
	return text, nil
}

// lake is a location that may hold several tables.
type lake struct {
	*folder
	// columns has the names of each readable file's, as one text. notes say what the draft leaves out.
	columns map[*object]string
	notes   []string
}

// table is a folder of the lake, with all that is under it.
type table struct {
	// prefix is empty, or ends in a slash.
	prefix  string
	objects []*object
}

// leaveOut notes that no store covers something.
func (l *lake) leaveOut(what, why string) {
	l.notes = append(l.notes, fmt.Sprintf("NOT COVERED: %q, since %s.", what, strings.Join(strings.Fields(why), " ")))
}

// read lists the files, and reads every footer. The whole of a table that has a log is one faulty object.
func (l *lake) read(ctx context.Context) ([]*object, error) {
	if err := l.connect(ctx); err != nil {
		return nil, err
	}
	v, logged := &view{manifest: &manifest{}}, map[string]string{}
	for info, err := range l.files.List(ctx, "") {
		if err != nil {
			return nil, err
		} else if format, root := tableFormat(info.Key); format != "" && info.Current() {
			logged[root] = format
		} else if info.Current() {
			l.sort(v, info)
		}
	}
	for _, root := range slices.Sorted(maps.Keys(logged)) {
		if root == "" {
			return nil, refusal(logged[root])
		}
		whole := &object{label: l.mask(root), fault: "it is " + logged[root] + ", " + wouldBreak}
		whole.Key = strings.TrimSuffix(root, "/")
		v.objects = append(slices.DeleteFunc(v.objects, func(o *object) bool { return strings.HasPrefix(o.Key, root) }), whole)
	}
	var mu sync.Mutex
	l.columns = map[*object]string{}
	return v.objects, l.each(ctx, v.objects, func(ctx context.Context, o *object) error {
		f, err := l.footer(ctx, o)
		if err != nil {
			return err
		}
		var names []string
		for _, c := range f.Columns {
			names = append(names, c.Path)
		}
		for _, c := range constantsOf(o.Key) {
			names = append(names, c.Name)
		}
		mu.Lock()
		defer mu.Unlock()
		l.columns[o] = strings.Join(names, "\n")
		return nil
	})
}

// tables divides the objects under a prefix. Stores cannot overlap, so a folder with a Parquet file or a partition directly
// in it is one table. So is one whose files are all alike, which then also covers the folders that are added later.
func (l *lake) tables(prefix string, objects []*object) (tables []table) {
	folders, schemas, whole := map[string][]*object{}, map[string]bool{}, false
	var faulty []*object
	for _, o := range objects {
		name, _, below := strings.Cut(o.Key[len(prefix):], "/")
		if schemas[l.columns[o]] = true; below {
			folders[name] = append(folders[name], o)
		} else {
			faulty = append(faulty, o) // or else the folder is whole
		}
		whole = whole || o.fault == "" && (!below || strings.Contains(name, "=") || strings.TrimFunc(name, inDate) == "")
	}
	if whole || len(schemas) == 1 && !schemas[""] {
		return []table{{prefix, objects}}
	}
	for _, o := range faulty {
		why, _, _ := strings.Cut(o.fault, ";")
		l.leaveOut(o.label, why)
	}
	for _, name := range slices.Sorted(maps.Keys(folders)) {
		tables = append(tables, l.tables(prefix+name+"/", folders[name])...)
	}
	return tables
}

func inDate(r rune) bool { return unicode.IsDigit(r) || r == '-' }

func (l *lake) location(t table) string {
	return strings.TrimSuffix(string(l.Location)+"/"+t.prefix, "/")
}

func (l *lake) name(t table) string { return path.Base(l.location(t)) }

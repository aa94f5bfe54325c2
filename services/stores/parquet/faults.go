package parquet

import (
	"errors"
	"fmt"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// An object's fault says why it cannot be searched and, after a semicolon, what to do.

// condemn reports whether an error is the object's fault, and puts that in it.
func (o *object) condemn(err error) bool {
	fault, damaged := errors.AsType[avro.Fault](err)
	switch {
	case fault == parquet.ErrNotParquet:
		o.fault = string(fault) + ", so it cannot be searched, and may hold anyone's data; delete it, or move it out of the location"
	case damaged && strings.Contains(string(fault), "; "):
		o.fault = string(fault)
	case damaged:
		o.fault = string(fault) + "; put a copy that can be read in its place, or move it out of the location"
	case errors.Is(err, blob.ErrArchived):
		o.fault = blob.ErrArchived.Error()
	case errors.Is(err, blob.ErrNotFound), errors.Is(err, parquet.ErrShrunk):
		o.fault = "it is a symbolic link, or it changed while it was read; if it is a link, put the file itself there"
	case errors.Is(err, os.ErrPermission):
		o.fault = "this process is not permitted to read or replace it; let the process read it, and write in its folder"
	default:
		return false
	}
	return true
}

// faultOfName returns the fault that an object's name shows, if any.
func faultOfName(info blob.Info) string {
	switch name := path.Base(info.Key); {
	case info.Unfinished:
		return "it is an unfinished write; let its writer finish, or remove it"
	case !info.Current():
		return ""
	case name == "_metadata":
		return "it is a summary of other files, whose statistics it repeats; delete it"
	case slices.Contains([]string{".ds_store", "thumbs.db", "desktop.ini"}, strings.ToLower(name)) || strings.HasPrefix(name, "._"):
		return "a file browser has left it, and it cannot be searched, though it may list the names of files and folders; delete it"
	case slices.ContainsFunc(strings.Split(info.Key, "/"), hidden):
		return "its name, or its folder's, begins with _ or a dot, so readers skip it, and it may be unfinished; " +
			"if a job is writing it, let that finish, and otherwise delete it, or move it out of the location"
	}
	return ""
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

// atMost returns the first few of some messages, and says how many more there are.
func atMost(shown int, messages []string) []string {
	if len(messages) <= shown {
		return messages
	}
	return append(messages[:shown:shown], fmt.Sprintf("And %d more", len(messages)-shown))
}

package api

import "github.com/expunge-fleet/expunge/services/internal/run/rpc"

// The questions of an outside reader of the lake. Each names a database.
const (
	ListSegments rpc.Method[string, Files] = "extractor.files"
	ListCache    rpc.Method[string, Files] = "cache.files"
)

// Files is a database's segments, or its cache, at one moment. Together they hold each datom once.
type Files struct {
	Database string            `json:"database"`
	T        int64             `json:"t" doc:"The last t that they hold."`
	Linger   int64             `json:"linger" doc:"Each file stays for at least so many seconds from when this was asked for."`
	Renamed  map[string]string `json:"renamed,omitempty" doc:"Each earlier attribute name that the files may have, with the present one."`
	Files    []File            `json:"files" doc:"In the order in which each entity's datoms were written."`
}

// File is one Avro file of the lake.
type File struct {
	Path   string `json:"path"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
	Datoms int    `json:"datoms"`
}

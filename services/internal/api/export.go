package api

import "github.com/expunge-fleet/expunge/services/internal/run/rpc"

// The questions about exports. Export is a method of its own, so that a service of an earlier release cannot take one for an erasure.
const (
	Export      rpc.Method[Arrival, Submitted] = "requests.export"
	NoteFetched rpc.Method[string, struct{}]   = "requests.note-fetched" // by a request's id
)

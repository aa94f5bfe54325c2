// Package parquet reads Parquet files, and rewrites them page by page. Metadata stays the
// bytes that its writer made, but for the fields that a change makes untrue, and so does
// every page that loses nothing. No library does that: each decodes a file into its own
// types, and writes another.
//
// A [View] gives rows as Avro, so that one body of code judges and edits the rows of both
// formats. What is wrong with a file is an [avro.Fault], and none quotes a value.
package parquet

import (
	"fmt"
	"runtime"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
)

// The limits. Each is checked before anything of that size is allocated.
const (
	maxFooter     = 64 << 20
	maxChunk      = 1 << 30
	maxPage       = 256 << 20 // decompressed, and decoded
	maxPageValues = 16 << 20
	maxList       = 1 << 20 // of columns, row groups or pages
	maxDepth      = 60
)

// failure unwinds to the exported function that was called. Nearly every line of a
// decoder can meet a bad byte, and would otherwise have to pass an error on.
type failure struct{ error }

func catch(err *error) {
	switch caught := recover().(type) {
	case nil:
	case failure:
		*err = caught.error
	case runtime.Error: // one odd file must not end the process. This is no Fault, so the fuzz test fails on it.
		*err = fmt.Errorf("the Parquet reader has a bug: %w", caught)
	default:
		panic(caught)
	}
}

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func refuse(format string, args ...any) { check(avro.Faultf(format, args...)) }

// sound fails unless something holds that does in any whole file.
func sound(holds bool, what string) {
	if !holds {
		corrupt(what)
	}
}

func corrupt(what string) { refuse("it is corrupt: %s", what) }

func within(size, limit int64, what string) int {
	if size < 0 {
		corrupt("the size of " + what + " is negative")
	} else if size > limit {
		refuse("%s claims a size of %d, and the limit is %d", what, size, limit)
	}
	return int(size)
}

// Package edntext hands a source some EDN that a test has as a string.
package edntext

import (
	"iter"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/source"
)

// File returns the text as the one file of a load.
func File(text string) iter.Seq2[source.File, error] {
	return func(yield func(source.File, error) bool) {
		yield(source.File{Name: "test.edn", Data: strings.NewReader(text)}, nil)
	}
}

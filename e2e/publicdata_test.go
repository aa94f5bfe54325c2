//go:build publicdata

package e2e

import (
	"os"
	"path/filepath"
	"testing"
)

// publicFiles returns the files of the public data that match a pattern, in order.
func publicFiles(t *testing.T, pattern string) []string {
	t.Helper()
	dir := os.Getenv("EXPUNGE_TEST_DATA")
	if dir == "" {
		t.Fatal("set EXPUNGE_TEST_DATA to the folder of public data")
	}
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no %s in %s: %v", pattern, dir, err)
	}
	return paths
}

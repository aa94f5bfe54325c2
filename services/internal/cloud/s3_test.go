//go:build fleet

package cloud_test

import (
	"io"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/blob/blobtest"
	"github.com/expunge-fleet/expunge/services/internal/cloud"
	"github.com/expunge-fleet/expunge/services/internal/cloud/cloudtest"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t testing.TB, server cloudtest.Server) *cloud.Cloud {
	t.Helper()
	c, err := cloud.Open(t.Context(), server.AWS())
	must(t, err)
	return c
}

func openBucket(t testing.TB, server cloudtest.Server, location string) blob.Store {
	t.Helper()
	store, err := connect(t, server).Bucket(location)
	must(t, err)
	return store
}

func writing(content string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, content)
		return err
	}
}

func put(t testing.TB, s blob.Store, key, content string) {
	t.Helper()
	_, err := s.Put(t.Context(), key, writing(content))
	must(t, err)
}

func TestS3KeepsTheContract(t *testing.T) {
	server := cloudtest.S3(t)
	for kind, prefix := range map[cloudtest.Kind]string{cloudtest.Unversioned: "", cloudtest.Versioned: "/some/lake"} {
		t.Run(string(kind), func(t *testing.T) {
			blobtest.Run(t, func(t *testing.T) blob.Store { return openBucket(t, server, server.Bucket(t, kind)+prefix) })
		})
	}
	t.Run("locks", func(t *testing.T) {
		name := server.Bucket(t, cloudtest.Lockable)
		blobtest.RunLocks(t, openBucket(t, server, name+"/lake"), func(key string, until time.Time) {
			if until.IsZero() {
				server.Hold(t, name, "lake/"+key, "", true)
			} else {
				server.Retain(t, name, "lake/"+key, until)
			}
		})
	})
}

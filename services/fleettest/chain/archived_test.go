//go:build fleet

package chain

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud/cloudtest"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// archive has the proxy answer for some objects as S3 does once they are archived. All others are restored.
func archive(proxy *cloudtest.Proxy, keys ...string) {
	proxy.Fault(func(c *cloudtest.Call) *cloudtest.Answer {
		for _, key := range keys {
			if c.Action == "GetObject" && strings.Contains(c.Request.URL.Path, key) {
				return c.Refuse(http.StatusForbidden, "InvalidObjectState")
			}
		}
		return nil
	})
}

func TestAnArchivedSeriesFileStallsOnlyWhoIsInIt(t *testing.T) {
	proxy := cloudtest.S3(t).Proxy(t)
	b := adoptBucket(t, proxy.Server, cloudtest.Unversioned)
	b.put("events/old.avro", joined("alma", 1), joined("bruno", 1))
	b.put("events/new.avro", joined("alma", 2), joined("carla", 2), joined("dora", 2))
	b.Sync()
	whole := b.Backup()
	archive(proxy, "events/old.avro")
	b.Restart()

	alma, carla := b.Submit("email=alma@example.com"), b.Submit("email=carla@example.com")
	b.Emit(waitingList, joined("edu", 3))
	seriesStalls(b.World, alma.ID, "s3://"+b.name+"/events/old.avro: it is archived", "restore-object")
	if b.Expect(carla.ID, ledger.Erased); !b.Verify(carla.ID, false).Clean || b.Verify(carla.ID, true).Clean {
		t.Error("want her clean by the index, and not by a deep look, which cannot read the file")
	}
	if findings := b.Verify(alma.ID, false).Findings; len(findings) != 1 || !findings[0].Unread {
		t.Errorf("the findings are %+v", findings)
	}
	if taken := b.Backup(); !strings.Contains(fmt.Sprint(taken), "old.avro: it is archived") {
		t.Errorf("the snapshot is %+v", taken)
	}
	b.Restore(whole.ID, "series/"+waitingList)

	archive(proxy)
	if b.Expect(alma.ID, ledger.Erased); b.names() != "bruno dora edu" {
		t.Errorf("the bucket has rows of %s", b.names())
	}
}

func TestAFileThatWasArchivedBeforeItWasIndexedMayHoldAnyone(t *testing.T) {
	proxy := cloudtest.S3(t).Proxy(t)
	b := adoptBucket(t, proxy.Server, cloudtest.Unversioned)
	archive(proxy, "events/old.avro")
	b.put("events/old.avro", joined("alma", 1), joined("bruno", 1))
	b.Emit(waitingList, joined("carla", 2))
	r := b.Submit("email=alma@example.com")
	seriesStalls(b.World, r.ID, "events/old.avro: it is archived")
	if state := seriesState(b.World); state.Rows != 1 || len(state.Faults) != 1 {
		t.Errorf("the series is %+v", state)
	}
	archive(proxy)
	if b.Expect(r.ID, ledger.Completed); b.names() != "bruno carla" {
		t.Errorf("the bucket has rows of %s", b.names())
	}
}

func TestAMergePassesOverAnArchivedFile(t *testing.T) {
	proxy := cloudtest.S3(t).Proxy(t)
	b := adoptBucket(t, proxy.Server, cloudtest.Unversioned)
	for i, name := range strings.Fields("a b c d e f g h i") {
		b.Emit(waitingList, joined(name, int64(i)))
		if b.Sync(); i > 0 {
			continue
		}
		for object, err := range b.Env.Series[waitingList].List(t.Context(), "") {
			b.Must(err)
			archive(proxy, object.Key)
		}
	}
	files := seriesState(b.World).Files
	if archive(proxy); files != 2 || b.names() != "a b c d e f g h i" {
		t.Errorf("%d files have rows of %s", files, b.names())
	}
}

func TestArchivedSegmentsCachesAndDocumentsHoldUpNoErasure(t *testing.T) {
	proxy := cloudtest.S3(t).Proxy(t)
	w := scenario.RunShop(t, fmt.Sprintf("aws: {region: %s, s3_endpoint: %q}\nstorage: {lake: s3://%s/lake}",
		cloudtest.Region, proxy.URL, proxy.Bucket(t, cloudtest.Unversioned)), 3)
	w.Put("his passport", bo.ByID())
	hers := w.Put("her passport", ana.ByID())
	w.Sync()
	var cold []string
	for object, err := range w.Env.Lake.Store.List(t.Context(), "") {
		if w.Must(err); strings.HasSuffix(object.Key, ".age") || strings.HasSuffix(object.Key, ".avro") {
			cold = append(cold, object.Key)
		}
	}
	archive(proxy, cold...)
	if taken := w.Backup(); strings.Count(fmt.Sprint(taken), "it is archived") != 2 {
		t.Errorf("the snapshot is %+v", taken)
	}
	r := w.Expect(w.Submit(bo.ByID()).ID, ledger.Erased)
	archive(proxy)
	w.Reads(hers, "her passport")
	if report := w.Verify(r.ID, true); !report.Clean || !strings.Contains(w.Row("profiles", ana.Key()), ana.Email()) || strings.Contains(w.Row("profiles", bo.Key()), bo.Email()) {
		t.Errorf("findings: %v", report.Findings)
	}
}

//go:build parquet

package lakes

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud/cloudtest"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/parquet/flatfile"
)

// startTools starts testdata/tools.py, and returns the function that has it take a step.
func startTools(t *testing.T) func(step, folder string) {
	script, _ := filepath.Abs("testdata/tools.py")
	cmd := exec.Command("python", script)
	cmd.Dir, cmd.Env, cmd.Stderr = t.TempDir(), append(os.Environ(), "SPARK_LOCAL_IP=127.0.0.1"), os.Stderr
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { in.Close(); _ = cmd.Wait() })
	answers := bufio.NewScanner(out)
	return func(step, folder string) {
		t.Helper()
		if fmt.Fprintln(in, step, folder); !answers.Scan() || answers.Text() != "[]" {
			t.Fatalf("%s: %s", step, answers.Text())
		}
	}
}

// bucket is a fleet whose store is in a bucket of a versioned S3 server.
type bucket struct {
	*scenario.World
	server cloudtest.Server
	name   string
}

func newBucket(t *testing.T, kind cloudtest.Kind, settings string) bucket {
	server := cloudtest.S3(t)
	name := server.Bucket(t, kind)
	return bucket{scenario.New(t, fmt.Sprintf(kinds+"aws: {region: %s, s3_endpoint: %q}\nstores: [{name: clicks, type: parquet, location: s3://%s/lake, %s}]\n",
		cloudtest.Region, server.URL, name, settings)), server, name}
}

func (b bucket) put(key string, data []byte) {
	_, err := b.server.S3().PutObject(b.T.Context(), &s3.PutObjectInput{Bucket: &b.name, Key: new("lake/" + key), Body: bytes.NewReader(data)})
	b.Must(err)
}

// download copies every version of every object to a folder. An earlier one gets a name of its own.
func (b bucket) download() string {
	dir, client := b.T.TempDir(), b.server.S3()
	listing, err := client.ListObjectVersions(b.T.Context(), &s3.ListObjectVersionsInput{Bucket: &b.name})
	b.Must(err)
	for _, v := range listing.Versions {
		object, err := client.GetObject(b.T.Context(), &s3.GetObjectInput{Bucket: &b.name, Key: v.Key, VersionId: v.VersionId})
		b.Must(err)
		data, err := io.ReadAll(object.Body)
		b.Must(err)
		name := strings.TrimPrefix(*v.Key, "lake/")
		if !*v.IsLatest {
			name = filepath.Join("earlier", *v.VersionId, name)
		}
		lake{b.World, dir}.write(name, data)
	}
	return dir
}

func TestWhatPyarrowDuckDBAndSparkWroteTheyReadAgainWithoutThePerson(t *testing.T) {
	const settings, person = `identifiers: {email: "email | friends[].email"}`, "email=p-0-@example.com"
	tools, l := startTools(t), newLake(t, settings)
	tools("write", l.dir)

	b := newBucket(t, cloudtest.Versioned, settings)
	b.Must(fs.WalkDir(os.DirFS(l.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			b.put(name, l.read(name))
			b.put(name, l.read(name)) // so that each has an earlier version
		}
		return err
	}))
	b.put("deleted.parquet", l.read("categories/day=0/0.parquet"))
	_, err := b.server.S3().DeleteObject(t.Context(), &s3.DeleteObjectInput{Bucket: &b.name, Key: new("lake/deleted.parquet")})
	b.Must(err)

	untouched, _ := filepath.Glob(filepath.Join(l.dir, "[pds]*/day=2/*.parquet"))
	var before []os.FileInfo
	for _, path := range untouched {
		stat, _ := os.Stat(path)
		before = append(before, stat)
	}
	var request string
	for _, w := range []*scenario.World{b.World, l.World} {
		w.Start()
		request = w.Erase(person).ID
		if report := w.Verify(request, true); len(report.Findings) > 0 {
			t.Errorf("a deep verification finds %+v", report.Findings)
		}
	}
	for i, path := range untouched {
		if after, _ := os.Stat(path); len(untouched) != 3 || !os.SameFile(before[i], after) {
			t.Errorf("%s has nothing of the person, and was rewritten", path)
		}
	}
	// Its minute's upkeep must not come between the planting and the verifier.
	release := l.Env.For("store-clicks").Lease(t.Context(), "clicks")
	tools("plant", l.dir)
	if report := l.Verify(request, false); !strings.Contains(fmt.Sprint(report.Findings), "in a dictionary") {
		t.Errorf("the verifier finds %+v", report.Findings)
	}
	release()
	l.Expect(request, ledger.Completed)
	tools("read", l.dir)
	tools("read", b.download())
}

func TestALockedVersionStallsTheRequestUntilItCanGo(t *testing.T) {
	b := newBucket(t, cloudtest.Lockable, "identifiers: {email: email}")
	b.put("0.parquet", flatfile.Of("email", ana, bo))
	b.put("email="+ana+"/0.parquet", flatfile.Of("page", "/a"))
	listing, err := b.server.S3().ListObjectVersions(t.Context(), &s3.ListObjectVersionsInput{Bucket: &b.name, Prefix: new("lake/0")})
	b.Must(err)
	version := *listing.Versions[0].VersionId
	b.server.Hold(t, b.name, "lake/0.parquet", version, true)
	b.Start()
	r := b.Submit("email=" + ana)
	lake{World: b.World}.stalls(r.ID, "locked by a legal hold")
	b.server.Hold(t, b.name, "lake/0.parquet", version, false)
	b.Expect(r.ID, ledger.Completed)
	lake{b.World, b.download()}.has(bo)
}

func TestAnAddressInAnEarlierVersionIsAFormerOne(t *testing.T) {
	b := newBucket(t, cloudtest.Versioned, people)
	visits := lake{World: b.World}.withVisits(ana+",", ana+",strangers", moved+",anas", bo+",bos")
	b.put("0.parquet", flatfile.Of("id,email", "1,"+ana, "2,"+bo))
	b.put("0.parquet", flatfile.Of("id,email", "1,"+moved, "2,"+bo))
	b.Start()
	b.Erase("customer-id=1")
	lake{b.World, b.download()}.has("2," + bo)
	visits.has(ana+",strangers", bo+",bos")
}

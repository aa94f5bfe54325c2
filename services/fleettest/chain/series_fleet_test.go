//go:build fleet

package chain

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/expunge-fleet/expunge/pkg/ocf"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud/cloudtest"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// fastavroScript writes a file in each codec or, once a person is erased, checks
// that the series is what it would have written without her.
const fastavroScript = `
import datetime, decimal, glob, io, sys, types, uuid, zstandard

# Before Python 3.14, fastavro looks for libzstd under this name.
sys.modules["backports"] = types.SimpleNamespace(zstd=types.SimpleNamespace(
    compress=zstandard.compress, decompress=lambda data: zstandard.ZstdDecompressor().decompressobj().decompress(data)))
import fastavro

SCHEMA = {"type": "record", "name": "Joined", "namespace": "growth", "doc": "Someone joined", "fields": [
    {"name": "id", "type": {"type": "string", "logicalType": "uuid"}},
    {"name": "Person", "type": ["null", {"type": "record", "name": "Person", "fields": [
        {"name": "Email", "type": ["null", "string"]}, {"name": "cpf", "type": "long"}]}]},
    {"name": "partners", "type": {"type": "array", "items": "Person"}},
    {"name": "at", "type": {"type": "long", "logicalType": "timestamp-micros"}},
    {"name": "paid", "type": {"type": "bytes", "logicalType": "decimal", "precision": 30}},
    {"name": "extra", "type": {"type": "map", "values": ["float", "bytes"]}}]}

def rows(erased):
    for i in range(3000):
        email = "Alma.Leaves@example.com" if i % 700 == 0 else "p%d@example.com" % i
        partners = [{"Email": None, "cpf": cpf} for cpf in (i + 1, 1234567890 if i % 900 == 1 else 7)]
        if erased:
            partners = [p for p in partners if p["cpf"] != 1234567890]
        if not (erased and email.startswith("Alma")):
            yield {"id": uuid.UUID(int=i), "Person": None if i == 5 else {"Email": email, "cpf": 0}, "partners": partners,
                   "at": datetime.datetime(2024, 5, 1, 0, 0, 0, i, datetime.timezone.utc),
                   "paid": decimal.Decimal(10**25 + i), "extra": {"a": 0.5, "b": bytes([255, i % 256])}}

def written(codec, erased):
    out = io.BytesIO()
    fastavro.writer(out, SCHEMA, rows(erased), codec=codec, metadata={"team": "growth"})
    return out.getvalue()

def content(data):
    return fastavro.reader(io.BytesIO(data)).metadata, b"".join(b.bytes_.getvalue() for b in fastavro.block_reader(io.BytesIO(data)))

codecs, folder = ["deflate", "null", "snappy", "zstandard"], sys.argv[2]
if sys.argv[1] == "write":
    for codec in codecs:
        open("%s/%s.avro" % (folder, codec), "wb").write(written(codec, False))
else:
    files = [open(path, "rb").read() for path in glob.glob(folder + "/*.avro")]
    assert sorted(fastavro.reader(io.BytesIO(data)).codec for data in files) == codecs
    for data in files:
        reader = fastavro.reader(io.BytesIO(data))
        assert list(reader) == list(rows(True)), reader.codec
        assert content(data) == content(written(reader.codec, True)), reader.codec
`

func TestFastavroReadsBackASeriesThatItWrote(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, waitingConfig)
	fastavro := func(verb, folder string) {
		t.Helper()
		if out, err := exec.CommandContext(t.Context(), "python", "-c", fastavroScript, verb, folder).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}
	dir := t.TempDir()
	fastavro("write", dir)
	for _, codec := range ocf.Codecs() {
		w.Import(waitingList, fileBytes(w, filepath.Join(dir, codec+".avro")))
	}
	if stage := seriesStage(w.Erase("email=alma.leaves@example.com", "cpf=012.345.678-90")); stage.Rows != 4*(5+4) {
		t.Errorf("the stage is %+v", stage)
	}
	fastavro("check", w.SeriesFolder(waitingList))
	w.Gone("alma.leaves")
}

// seriesBucket is a bucket whose prefix "events" is adopted as the series.
type seriesBucket struct {
	*scenario.World
	server cloudtest.Server
	name   string
}

func adoptBucket(t *testing.T, server cloudtest.Server, kind cloudtest.Kind) seriesBucket {
	name := server.Bucket(t, kind)
	return seriesBucket{scenario.Run(t, waitingConfig+fmt.Sprintf("    location: s3://%s/events\naws: {region: %s, s3_endpoint: %q}",
		name, server.AWS().Region, server.URL)), server, name}
}

func (b seriesBucket) put(key string, rows ...string) {
	_, err := b.server.S3().PutObject(b.T.Context(), &s3.PutObjectInput{Bucket: &b.name, Key: &key, Body: bytes.NewReader(waitingFile(b.World, rows...))})
	b.Must(err)
}

// names returns whose rows are in any version of any object.
func (b seriesBucket) names() string {
	listing, err := b.server.S3().ListObjectVersions(b.T.Context(), &s3.ListObjectVersionsInput{Bucket: &b.name})
	b.Must(err)
	var names []string
	for _, v := range listing.Versions {
		if aws.ToBool(v.IsLatest) {
			v.VersionId = nil
		}
		object, err := b.server.S3().GetObject(b.T.Context(), &s3.GetObjectInput{Bucket: &b.name, Key: v.Key, VersionId: v.VersionId})
		b.Must(err)
		data, err := io.ReadAll(object.Body)
		b.Must(errors.Join(err, object.Body.Close()))
		for _, row := range b.AvroRows(data) {
			names = append(names, regexp.MustCompile(`(\w+)@`).FindStringSubmatch(row)[1])
		}
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

func TestAnS3PrefixIsAdoptedAsASeriesWhereItLies(t *testing.T) {
	server := cloudtest.S3(t)
	for kind, want := range map[cloudtest.Kind]string{
		cloudtest.Unversioned: "bruno carla dora fabio outside",
		cloudtest.Versioned:   "bruno carla dora edu fabio outside", // an earlier version that is not hers stays
	} {
		t.Run(string(kind), func(t *testing.T) {
			b := adoptBucket(t, server, kind)
			b.put("events-2/a.avro", joined("outside", 1))
			b.put("events/dt=1/a.avro", joined("alma", 1), joined("bruno", 1))
			b.put("events/dt=2/a.avro", joined("alma", 2))
			b.put("events/dt=2/a.avro", joined("carla", 2))
			b.put("events/dt=3/a.avro", joined("edu", 3))
			b.put("events/dt=3/a.avro", joined("dora", 3))
			b.Emit(waitingList, joined("alma", 4), joined("fabio", 4))
			if r := b.Erase("email=alma@example.com"); !b.Verify(r.ID, true).Clean || b.names() != want {
				t.Errorf("the bucket has rows of %s, want %s", b.names(), want)
			}
		})
	}
}

func TestDoctorWarnsOfAReplicaOfASeriesOwnBucket(t *testing.T) {
	b := adoptBucket(t, cloudtest.Moto(t), cloudtest.Versioned)
	_, err := b.server.S3().PutBucketReplication(t.Context(), &s3.PutBucketReplicationInput{Bucket: &b.name, ReplicationConfiguration: &types.ReplicationConfiguration{
		Role:  new("arn:aws:iam::123456789012:role/copy"),
		Rules: []types.ReplicationRule{{ID: new("copy"), Status: types.ReplicationRuleStatusEnabled, Filter: &types.ReplicationRuleFilter{Prefix: new("events/")}, Destination: &types.Destination{Bucket: new("arn:aws:s3:::replica")}}},
	}})
	b.Must(err)
	file := filepath.Join(t.TempDir(), "expunge.yaml")
	b.Must(os.WriteFile(file, []byte(b.Config), 0o600))
	var out bytes.Buffer
	cli.Run(t.Context(), []string{"doctor", "--data", b.Dir, "--config", file}, nil, &out, &out)
	if !regexp.MustCompile(`series\.waiting-list .*is replicated by rule "copy"`).Match(out.Bytes()) {
		t.Errorf("doctor says:\n%s", &out)
	}
}

func TestALockedSeriesFileKeepsTheRequestOpen(t *testing.T) {
	b := adoptBucket(t, cloudtest.S3(t), cloudtest.Lockable)
	b.put("events/a.avro", joined("alma", 1), joined("bruno", 1))
	b.server.Hold(t, b.name, "events/a.avro", "", true)
	r := b.Submit("email=alma@example.com")
	seriesStalls(b.World, r.ID, "locked")
	if findings := b.Verify(r.ID, false).Findings; len(findings) != 1 || !findings[0].Locked {
		t.Errorf("the findings are %+v", findings)
	}
	listing, err := b.server.S3().ListObjectVersions(t.Context(), &s3.ListObjectVersionsInput{Bucket: &b.name, Prefix: new("events/a.avro")})
	b.Must(err)
	b.server.Hold(t, b.name, "events/a.avro", *listing.Versions[0].VersionId, false)
	if b.Expect(r.ID, ledger.Completed); b.names() != "bruno" {
		t.Errorf("the bucket has rows of %s", b.names())
	}
}

// BenchmarkSeries times each step on one file of a million people's rows.
func BenchmarkSeries(b *testing.B) {
	w := scenario.Run(b, waitingConfig)
	header, err := avro.NewHeader([]byte(waitingSchema), "snappy")
	w.Must(err)
	var file bytes.Buffer
	writer := avro.NewWriter(&file, header)
	for i := range 1_000_000 {
		row, err := header.Schema.FromJSON([]byte(joined(fmt.Sprint("p", i), int64(i))))
		w.Must(errors.Join(err, writer.Append(row)))
	}
	w.Must(writer.Flush())
	timed := func(step string, work func()) {
		began := time.Now()
		work()
		b.ReportMetric(time.Since(began).Seconds(), "s/"+step)
	}
	plan := func() {
		scenario.Get[api.Plan](w, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs("email=p500000@example.com")})
	}
	timed("import", func() { w.Import(waitingList, file.Bytes()) })
	timed("first-plan", plan)
	timed("plan", plan)
	timed("erase", func() { w.Erase("email=p500000@example.com") })
	for i := range 2000 {
		w.Emit(waitingList, joined(fmt.Sprint("q", i), 1))
	}
	timed("2000-events", w.Sync)
}

package segment

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

func toNative(d datom.Datom) map[string]any {
	native := map[string]any{
		"e": d.E, "ref": nil, "attribute_name": d.Attribute, "value_type": string(d.Type),
		"v": d.V, "t": d.T, "tx_instant": d.Instant, "added": d.Added,
	}
	if d.Type == datom.Ref {
		native["ref"] = goavro.Union("long", d.Ref)
	}
	return native
}

func goavroRead(t testing.TB, file []byte) (datoms []datom.Datom) {
	t.Helper()
	r, err := goavro.NewOCFReader(bytes.NewReader(file))
	must(t, err)
	for r.Scan() {
		native, err := r.Read()
		must(t, err)
		m := native.(map[string]any)
		d := datom.Datom{
			E: m["e"].(int64), Attribute: m["attribute_name"].(string), Type: datom.Type(m["value_type"].(string)),
			V: m["v"].(string), T: m["t"].(int64), Instant: m["tx_instant"].(time.Time), Added: m["added"].(bool),
		}
		ref, hasRef := m["ref"].(map[string]any)
		if hasRef != (d.Type == datom.Ref) {
			t.Fatalf("a datom of type %s has ref %v", d.Type, m["ref"])
		}
		d.Ref, _ = ref["long"].(int64)
		datoms = append(datoms, d)
	}
	must(t, r.Err())
	return datoms
}

// dialect is one way in which another tool writes a segment's fields.
type dialect struct {
	schema string
	native func(datom.Datom) map[string]any
}

var dialects = map[string]dialect{
	"ours":      {Schema, toNative},
	"renamed":   {strings.Replace(Schema, `"name":"Datom"`, `"name": "Log", "doc": "text"`, 1), toNative},
	"null last": {strings.Replace(Schema, `["null","long"],"default":null`, `[{"type":"long"},"null"]`, 1), toNative},
	"spark": {
		strings.NewReplacer(`["null","long"],"default":null`, `["long","null"]`, "millis", "micros").Replace(
			regexp.MustCompile(`("name":"\w+","type":)("\w+"|\{.*?\})`).ReplaceAllString(Schema, `$1[$2,"null"]`)),
		func(d datom.Datom) map[string]any {
			native := toNative(d)
			for i, f := range fields {
				if i == instantField {
					native[f.name] = goavro.Union("long.timestamp-micros", d.Instant)
				} else if i != refField {
					native[f.name] = goavro.Union(f.kind, native[f.name])
				}
			}
			return native
		},
	},
}

func goavroWrite(t testing.TB, in dialect, codec string, datoms []datom.Datom, perBlock int) []byte {
	t.Helper()
	var file bytes.Buffer
	w, err := goavro.NewOCFWriter(goavro.OCFConfig{W: &file, Schema: in.schema, CompressionName: codec})
	must(t, err)
	for block := range slices.Chunk(datoms, perBlock) {
		var natives []any
		for _, d := range block {
			natives = append(natives, in.native(d))
		}
		must(t, w.Append(natives))
	}
	return file.Bytes()
}

func TestGoavroReadsWhatIsWritten(t *testing.T) {
	forSeeds(t, 20, func(t *testing.T, r *rand.Rand) {
		datoms := anyDatoms(r, pick(r, 0, 1, r.IntN(100), r.IntN(5000)))
		file, _ := write(t, datoms)
		wantDatoms(t, goavroRead(t, file), datoms)
		wantFile(t, file, datoms)
	})
}

func TestWhatGoavroWritesIsReadAndCopied(t *testing.T) {
	for name, in := range dialects {
		for _, codec := range []string{codecNull, codecDeflate, codecSnappy} {
			t.Run(name+" "+codec, func(t *testing.T) {
				forSeeds(t, 3, func(t *testing.T, r *rand.Rand) {
					datoms := anyDatoms(r, 500+r.IntN(1500))
					file := goavroWrite(t, in, codec, datoms, 30+r.IntN(600))
					wantFile(t, file, datoms)
					copied, index, err := concatenate(file)
					must(t, err)
					wantDatoms(t, goavroRead(t, copied), datoms)
					checkIndex(t, r, copied, index, datoms)
				})
			})
		}
	}
}

func zstdStream(t testing.TB, data []byte) []byte {
	var out bytes.Buffer
	w, err := zstd.NewWriter(&out, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest))
	must(t, err)
	_, err = w.Write(data)
	must(t, errors.Join(err, w.Close()))
	return out.Bytes()
}

func TestZstandardAndEmptyBlocksAreRead(t *testing.T) {
	datoms := anyDatoms(seeded(1), 3000)
	for codec, compress := range map[string]func([]byte) []byte{
		codecZstd:   func(records []byte) []byte { return zstdStream(t, records) },
		codecSnappy: func(records []byte) []byte { return encodeSnappy(nil, records) },
	} {
		file := container(withCodec(codec), frame(0, nil), frame(10, compress(encode(datoms[:10]))),
			frame(0, compress(nil)), frame(2990, compress(encode(datoms[10:]))), frame(0, nil))
		wantFile(t, file, datoms)
		copied, _, err := concatenate(file)
		must(t, err)
		wantDatoms(t, goavroRead(t, copied), datoms)
	}
}

func TestOtherSchemasAreRefused(t *testing.T) {
	for _, change := range [][2]string{
		{Schema, `"string"`}, {Schema, `{`}, {Schema, ``},
		{`"record"`, `"error"`},
		{`"name":"v"`, `"name":"value"`},
		{`"name":"t","type":"long"`, `"name":"t","type":"int"`},
		{`["null","long"]`, `"long"`},
		{`["null","long"]`, `["null","string"]`},
		{`["null","long"]`, `["null","long","string"]`},
		{`timestamp-millis`, `local-timestamp-millis`},
		{`,"logicalType":"timestamp-millis"`, ``},
		{`,{"name":"added","type":"boolean"}`, ``},
		{`"boolean"}`, `"boolean"},{"name":"note","type":"string"}`},
	} {
		file := container([]string{schemaKey, strings.Replace(Schema, change[0], change[1], 1)})
		if _, err := read(file); !errors.Is(err, ErrCorrupt) {
			t.Errorf("with %s: got error %v", change[1], err)
		}
	}
}

func TestSparkValuesThatNoDatomCanHoldAreRefused(t *testing.T) {
	spark := dialects["spark"]
	for field, value := range map[string]any{"v": nil, "tx_instant": goavro.Union("long.timestamp-micros", time.UnixMicro(1500))} {
		changed := dialect{spark.schema, func(d datom.Datom) map[string]any {
			native := spark.native(d)
			native[field] = value
			return native
		}}
		if _, err := read(goavroWrite(t, changed, codecNull, anyDatoms(seeded(1), 1), 1)); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%s: got error %v", field, err)
		}
	}
}

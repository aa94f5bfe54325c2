package avro

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"maps"
	"slices"
)

// Magic begins every container file.
const Magic = "Obj\x01"

const (
	syncSize  = 16
	maxHeader = 8 << 20
)

// Header is the start of a container file: its schema, codec and other metadata.
type Header struct {
	Schema *Schema

	meta  map[string][]byte
	codec codec
	raw   []byte // ends in the sync marker
}

// NewHeader returns the header of a new file.
func NewHeader(schema []byte, codec string) (*Header, error) {
	h := &Header{meta: map[string][]byte{"avro.schema": schema, "avro.codec": []byte(codec)}}
	h.raw = append(h.appendMeta([]byte(Magic)), make([]byte, syncSize)...)
	rand.Read(h.sync())
	return h, h.parse()
}

func (h *Header) appendMeta(out []byte) []byte {
	out = binary.AppendVarint(out, int64(len(h.meta)))
	for _, key := range slices.Sorted(maps.Keys(h.meta)) {
		out = appendBytes(appendBytes(out, []byte(key)), h.meta[key])
	}
	return append(out, 0)
}

func (h *Header) parse() (err error) {
	name := cmp.Or(string(h.meta["avro.codec"]), "null")
	var known bool
	if h.codec, known = codecs[name]; !known {
		return Faultf("its codec, %.20q, is none of %v", name, Codecs())
	}
	h.Schema, err = ParseSchema(h.SchemaText())
	return err
}

func (h *Header) sync() []byte { return h.raw[len(h.raw)-syncSize:] }

// Sync returns the marker that ends each block, which a writer draws afresh for each file.
func (h *Header) Sync() string { return hex.EncodeToString(h.sync()) }

// SchemaText returns the schema as its writer spelled it.
func (h *Header) SchemaText() []byte { return h.meta["avro.schema"] }

// Shape is equal for headers with the same schema, codec and metadata.
func (h *Header) Shape() string {
	sum := sha256.Sum256(h.appendMeta(nil))
	return hex.EncodeToString(sum[:12])
}

func readHeader(in *input) (*Header, error) {
	h := &Header{meta: map[string][]byte{}}
	in.record = &bytes.Buffer{}
	defer func() { in.record = nil }()
	if string(in.take(int64(len(Magic)))) != Magic {
		return nil, cmp.Or[error](in.broken, Fault("it is not an Avro container file"))
	}
	text := func() []byte {
		n := in.long()
		if n > maxHeader-in.offset {
			in.fail(Faultf("it is larger than the limit of %d MiB", maxHeader>>20))
		}
		return in.take(n)
	}
	for n := in.long(); n != 0; n = in.long() {
		if n < 0 {
			n = -n
			in.long()
		}
		for ; n > 0 && in.fault == nil; n-- {
			key := string(text())
			h.meta[key] = text()
		}
	}
	if in.take(syncSize); in.fault != nil {
		return nil, cmp.Or(in.broken, Faultf("its header cannot be read: %v", in.fault))
	}
	h.raw = in.record.Bytes()
	return h, h.parse()
}

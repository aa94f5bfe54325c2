package avro

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"sync"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
)

// MaxBlock limits a block, as stored and decompressed.
const MaxBlock = 64 << 20

// The libraries' own errors are dropped, since they may quote the bytes.
var (
	errCompressed = Fault("it does not decompress")
	errBlockSize  = Faultf("it is larger than the limit of %d MiB", MaxBlock>>20)
)

type codec struct {
	encode func(rows []byte) []byte
	decode func(payload []byte) ([]byte, error)
}

var codecs = map[string]codec{
	"null":      {func(rows []byte) []byte { return rows }, func(payload []byte) ([]byte, error) { return payload, nil }},
	"snappy":    {encodeSnappy, decodeSnappy},
	"deflate":   {encodeDeflate, decodeDeflate},
	"zstandard": {encodeZstd, decodeZstd},
}

// Codecs returns the names of the codecs that can be read and written.
func Codecs() []string { return []string{"null", "snappy", "deflate", "zstandard"} }

func encodeSnappy(rows []byte) []byte {
	return binary.BigEndian.AppendUint32(s2.EncodeSnappy(nil, rows), crc32.ChecksumIEEE(rows))
}

func decodeSnappy(payload []byte) ([]byte, error) {
	end := max(0, len(payload)-crc32.Size)
	// At best, snappy turns three bytes into 64. Nothing is allocated for a greater claim.
	if size, err := s2.DecodedLen(payload[:end]); err != nil || size/22 > end {
		return nil, errCompressed
	} else if size > MaxBlock {
		return nil, errBlockSize
	}
	rows, err := s2.Decode(nil, payload[:end])
	if err != nil {
		return nil, errCompressed
	}
	if crc32.ChecksumIEEE(rows) != binary.BigEndian.Uint32(payload[end:]) {
		return nil, Fault("it fails its checksum")
	}
	return rows, nil
}

// Only bad options make these constructors fail.
var (
	deflaters = sync.Pool{New: func() any { w, _ := flate.NewWriter(nil, flate.DefaultCompression); return w }}
	inflaters = sync.Pool{New: func() any { return flate.NewReader(nil) }}

	zstdEncoder = sync.OnceValue(func() *zstd.Encoder { e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1)); return e })
	zstdDecoder = sync.OnceValue(func() *zstd.Decoder { d, _ := zstd.NewReader(nil, zstd.WithDecoderMaxMemory(MaxBlock)); return d })
)

func encodeDeflate(rows []byte) []byte {
	w := deflaters.Get().(*flate.Writer)
	defer deflaters.Put(w)
	var out bytes.Buffer
	w.Reset(&out)
	_, _ = w.Write(rows) // a buffer takes everything
	_ = w.Close()
	return out.Bytes()
}

func decodeDeflate(payload []byte) ([]byte, error) {
	r := inflaters.Get().(io.ReadCloser)
	defer inflaters.Put(r)
	if r.(flate.Resetter).Reset(bytes.NewReader(payload), nil) != nil {
		return nil, errCompressed
	}
	rows, err := io.ReadAll(io.LimitReader(r, MaxBlock+1))
	if err != nil {
		return nil, errCompressed
	} else if len(rows) > MaxBlock {
		return nil, errBlockSize
	}
	return rows, nil
}

func encodeZstd(rows []byte) []byte { return zstdEncoder().EncodeAll(rows, nil) }

func decodeZstd(payload []byte) ([]byte, error) {
	rows, err := zstdDecoder().DecodeAll(payload, nil)
	if errors.Is(err, zstd.ErrDecoderSizeExceeded) || errors.Is(err, zstd.ErrWindowSizeExceeded) {
		return nil, errBlockSize
	} else if err != nil {
		return nil, errCompressed
	}
	return rows, nil
}

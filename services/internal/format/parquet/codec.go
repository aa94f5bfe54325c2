package parquet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

type codec int64

const (
	uncompressed codec = iota
	snappyCodec
	gzipCodec
	lzoCodec
	brotliCodec
	hadoopLZ4
	zstdCodec
	rawLZ4
)

// ratios has the most that a byte of each codec can stand for.
var ratios = map[codec]int{uncompressed: 1, snappyCodec: 32, gzipCodec: 1100, brotliCodec: 1 << 21, hadoopLZ4: 256, zstdCodec: 1 << 15, rawLZ4: 256}

func codecOf(number int64) codec {
	if codec(number) == lzoCodec {
		refuse("it is compressed with LZO, which is not read")
	} else if ratios[codec(number)] == 0 {
		refuse("it is compressed with codec %d, which is not known", number)
	}
	return codec(number)
}

// The options of both are valid.
var (
	zstdReader = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderMaxMemory(maxPage))
		return d
	})
	zstdWriter = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderCRC(false), zstd.WithZeroFrames(true), zstd.WithAllLitEntropyCompression(true))
		return e
	})
)

var errLength = errors.New("another length")

// decompress returns size bytes, in the buffer if there is a codec.
func (c codec) decompress(buffer *[]byte, data []byte, size int) []byte {
	sound(size <= ratios[c]*len(data), "a page claims more than its bytes can hold")
	if c == uncompressed || size == 0 {
		return data[:size:size]
	}
	*buffer = slices.Grow((*buffer)[:0], size+32) // zstd is faster with room to spare
	out, n, err := (*buffer)[:size], size, error(nil)
	switch c {
	case snappyCodec:
		if n, err = s2.DecodedLen(data); n == size {
			_, err = s2.Decode(out, data)
		}
	case zstdCodec:
		out, err = zstdReader().DecodeAll(data, out[:0])
		n = len(out)
	case gzipCodec:
		var r io.Reader
		if r, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			err = fill(out, r)
		}
	case brotliCodec:
		err = fill(out, brotli.NewReader(bytes.NewReader(data)))
	case hadoopLZ4, rawLZ4:
		if c == rawLZ4 || !unframe(out, data) { // early C++ writers left the frames out
			n, err = lz4.UncompressBlock(data, out)
		}
	}
	sound(err == nil && n == size, "a page does not decompress")
	return slices.Clip(out)
}

func fill(out []byte, r io.Reader) error {
	if _, err := io.ReadFull(r, out); err != nil {
		return err
	} else if _, err := io.ReadFull(r, make([]byte, 1)); !errors.Is(err, io.EOF) {
		return errLength
	}
	return nil
}

// unframe reads Hadoop's frames: a size, and then blocks that each have theirs.
func unframe(out, data []byte) bool {
	for len(data) >= 8 {
		left := int64(binary.BigEndian.Uint32(data))
		for data = data[4:]; left > 0; {
			if len(data) < 4 || left > int64(len(out)) || int64(binary.BigEndian.Uint32(data)) > int64(len(data)-4) {
				return false
			}
			end := 4 + int(binary.BigEndian.Uint32(data))
			n, err := lz4.UncompressBlock(data[4:end], out[:left])
			if err != nil {
				return false
			}
			data, out, left = data[end:], out[n:], left-int64(n)
		}
	}
	return len(data) == 0 && len(out) == 0
}

// compress appends to out.
func (c codec) compress(out, data []byte) []byte {
	switch c {
	case snappyCodec:
		return append(out, s2.EncodeSnappy(nil, data)...)
	case zstdCodec:
		return zstdWriter().EncodeAll(data, out)
	case gzipCodec, brotliCodec:
		buffer := bytes.NewBuffer(out)
		var w io.WriteCloser = gzip.NewWriter(buffer)
		if c == brotliCodec {
			w = brotli.NewWriter(buffer)
		}
		_, err := w.Write(data)
		check(errors.Join(err, w.Close()))
		return buffer.Bytes()
	case rawLZ4:
		block := make([]byte, lz4.CompressBlockBound(len(data)))
		n, err := lz4.CompressBlock(data, block, nil)
		check(err)
		return append(out, block[:n]...)
	case hadoopLZ4:
		for part := range slices.Chunk(data, 128<<10) { // Hadoop's reader has a buffer of 256 KiB
			block := rawLZ4.compress(nil, part)
			out = append(binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(out, uint32(len(part))), uint32(len(block))), block...)
		}
		return out
	}
	return append(out, data...)
}

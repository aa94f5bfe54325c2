package segment

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
)

// The Avro codecs that can be read.
const (
	codecNull    = "null"
	codecDeflate = "deflate"
	codecSnappy  = "snappy"
	codecZstd    = "zstandard"
)

// The libraries' own errors are dropped, since they may quote the bytes.
var (
	errCompressed = corrupt("a block does not decompress")
	errBlockSize  = corrupt("a block is larger than the limit of %d MiB", maxBlock>>20)
)

// encodeSnappy returns Avro's snappy payload, reusing buf: the compressed
// records, then their CRC.
func encodeSnappy(buf, records []byte) []byte {
	buf = slices.Grow(buf[:0], s2.MaxEncodedLen(len(records))+crc32.Size)
	return binary.BigEndian.AppendUint32(s2.EncodeSnappy(buf[:cap(buf)], records), crc32.ChecksumIEEE(records))
}

func decodeSnappy(buf, payload []byte) ([]byte, error) {
	if len(payload) < crc32.Size {
		return nil, errCompressed
	}
	compressed, sum := payload[:len(payload)-crc32.Size], payload[len(payload)-crc32.Size:]
	// At best, snappy turns three bytes into 64. A greater claim is refused
	// before anything is allocated for it.
	size, err := s2.DecodedLen(compressed)
	if err != nil || size/22 > len(compressed) {
		return nil, errCompressed
	}
	if size > maxBlock {
		return nil, errBlockSize
	}
	records, err := s2.Decode(slices.Grow(buf[:0], size)[:size], compressed)
	if err != nil {
		return nil, errCompressed
	}
	if crc32.ChecksumIEEE(records) != binary.BigEndian.Uint32(sum) {
		return nil, corrupt("a block fails its checksum")
	}
	return records, nil
}

// decompressor decodes the blocks of one file. Each result overwrites the last.
type decompressor struct {
	codec string
	buf   []byte
	flate io.ReadCloser
	zstd  *zstd.Decoder
}

func (d *decompressor) decode(payload []byte) (records []byte, err error) {
	switch {
	case len(payload) == 0 || d.codec == codecNull:
		if len(payload) > maxBlock {
			return nil, errBlockSize
		}
		return payload, nil
	case d.codec == codecSnappy:
		d.buf, err = decodeSnappy(d.buf, payload)
		return d.buf, err
	}
	stream, err := d.stream(bytes.NewReader(payload))
	if err != nil {
		return nil, errCompressed
	}
	out := bytes.NewBuffer(d.buf[:0])
	if _, err := out.ReadFrom(io.LimitReader(stream, maxBlock+1)); err != nil {
		return nil, errCompressed
	}
	if out.Len() > maxBlock {
		return nil, errBlockSize
	}
	d.buf = out.Bytes()
	return d.buf, nil
}

func (d *decompressor) stream(payload io.Reader) (_ io.Reader, err error) {
	if d.codec == codecDeflate {
		if d.flate == nil {
			d.flate = flate.NewReader(nil)
		}
		return d.flate, d.flate.(flate.Resetter).Reset(payload, nil)
	}
	if d.zstd == nil {
		// A frame names its own window, which is allocated up front. Levels up
		// to 19 need no more than this.
		const maxWindow = 8 << 20
		d.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		if err != nil {
			return nil, err
		}
	}
	return d.zstd, d.zstd.Reset(payload)
}

func (d *decompressor) close() {
	if d.zstd != nil {
		d.zstd.Close()
	}
}

package segment

import (
	"encoding/binary"
	"slices"
)

const (
	magic         = "Obj\x01"
	schemaKey     = "avro.schema"
	codecKey      = "avro.codec"
	versionKey    = "expunge.format"
	formatVersion = "1"
)

var errHeaderSize = corrupt("the header is larger than the limit of %d MiB", maxHeader>>20)

// header is what a file says about its blocks.
type header struct {
	layout layout
	codec  string
	sync   []byte
}

func appendHeader(dst, sync []byte) []byte {
	metadata := []string{schemaKey, Schema, codecKey, codecSnappy, versionKey, formatVersion}
	dst = binary.AppendVarint(append(dst, magic...), int64(len(metadata)/2))
	for _, s := range metadata {
		dst = appendBytes(dst, s)
	}
	return append(append(dst, 0), sync...)
}

func readHeader(in *input) (header, error) {
	start, err := in.bytes(nil, len(magic))
	if err != nil {
		return header{}, err
	}
	if string(start) != magic {
		return header{}, corrupt("not an Avro container file")
	}
	// Other tools write no version, and may leave out the codec.
	metadata := map[string]string{schemaKey: "", codecKey: codecNull, versionKey: formatVersion}
	if err := readMetadata(in, metadata); err != nil {
		return header{}, err
	}
	if metadata[versionKey] != formatVersion {
		return header{}, corrupt("the format version is not %s, the only one that this program reads", formatVersion)
	}
	h := header{codec: metadata[codecKey]}
	if !slices.Contains([]string{codecNull, codecDeflate, codecSnappy, codecZstd}, h.codec) {
		return header{}, corrupt("the codec is not null, deflate, snappy or zstandard")
	}
	if h.layout, err = parseLayout(metadata[schemaKey]); err != nil {
		return header{}, err
	}
	h.sync, err = in.bytes(nil, syncSize)
	return h, err
}

// readMetadata reads an Avro map, keeping the entries whose keys wanted has.
func readMetadata(in *input, wanted map[string]string) error {
	var key, value []byte
	for {
		count, err := in.long()
		if err != nil || count == 0 {
			return err
		}
		if count < 0 { // the size in bytes follows
			if _, err := in.long(); err != nil {
				return err
			}
			count = -count
		}
		if count < 0 || count > maxHeader {
			return errHeaderSize
		}
		for range count {
			if key, err = in.sized(key, maxHeader-in.offset, errHeaderSize); err != nil {
				return err
			}
			if value, err = in.sized(value, maxHeader-in.offset, errHeaderSize); err != nil {
				return err
			}
			if _, ok := wanted[string(key)]; ok {
				wanted[string(key)] = string(value)
			}
		}
	}
}

package api

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// Unhash asks the excisor which of the databases' identifiers have some digests.
// The answer has the normalised values for each, in order.
const Unhash rpc.Method[[]Digest, [][]string] = "excisor.unhash"

// Algorithms are those by which a sender may have hashed an identifier.
var Algorithms = map[string]func() hash.Hash{"md5": md5.New, "sha1": sha1.New, "sha256": sha256.New}

// Digest is an identifier's plain hash. Anyone can test a guess against it, so it is as personal as the value.
type Digest struct {
	Kind      string `json:"kind"`
	Algorithm string `json:"algorithm"`
	Sum       []byte `json:"sum"`
}

// ReadDigest reads a hash in hex or base64, by one of the Algorithms. It reports whether the text is one.
func ReadDigest(kind, algorithm, text string) (Digest, bool) {
	text = strings.TrimSpace(text)
	for _, decode := range []func(string) ([]byte, error){hex.DecodeString, base64.StdEncoding.DecodeString, base64.RawStdEncoding.DecodeString} {
		if sum, err := decode(text); err == nil && len(sum) == Algorithms[algorithm]().Size() {
			return Digest{kind, algorithm, sum}, true
		} else if err == nil {
			break // hex of another length must not pass for base64
		}
	}
	return Digest{}, false
}

package receipt

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

// MaxBytes limits a file that is checked.
const MaxBytes = 16 << 20

// Sign returns a receipt as signed JSON.
func Sign(r Receipt, key ed25519.PrivateKey) (json.RawMessage, error) {
	r.Format, r.Algorithm, r.KeyID, r.Signature = Format, Algorithm, KeyID(key.Public().(ed25519.PublicKey)), ""
	if r.Kind == Search {
		r.Format = SearchFormat
	}
	unsigned, err := json.Marshal(r)
	if err != nil {
		return nil, err
	}
	members, err := parse(unsigned)
	if err != nil {
		return nil, err
	}
	message, err := canonical(members)
	if err != nil {
		return nil, err
	}
	r.Signature = base64.StdEncoding.EncodeToString(ed25519.Sign(key, message))
	return json.Marshal(r)
}

// Verify returns the receipt that a file holds, if one of some keys signed all that it says.
// It checks the file's own members, not those that Receipt knows, so nothing
// can be added unnoticed. Layout and text encoding make no difference.
func Verify(file []byte, keys ...ed25519.PublicKey) (r Receipt, err error) {
	if len(file) > MaxBytes {
		return r, errors.New("it is larger than any receipt")
	}
	members, err := parse(toUTF8(file))
	if err != nil {
		return r, err
	}
	text, _ := members["signature"].(string)
	signature, err := base64.StdEncoding.DecodeString(text)
	signer := slices.IndexFunc(keys, func(key ed25519.PublicKey) bool { return members["key_id"] == KeyID(key) })
	switch {
	case text == "":
		return r, errors.New("it has no signature")
	case err != nil || base64.StdEncoding.EncodeToString(signature) != text:
		return r, errors.New("its signature was altered")
	case signer < 0:
		return r, errors.New("it was signed by another key, or its key_id was altered")
	}
	delete(members, "signature")
	message, err := canonical(members)
	if err != nil {
		return r, err
	}
	if !ed25519.Verify(keys[signer], message, signature) {
		return r, errors.New("it was altered after it was signed")
	}
	if format := members["format"]; format != json.Number(strconv.Itoa(Format)) && (format != json.Number(strconv.Itoa(SearchFormat)) || members["kind"] != string(Search)) {
		return r, fmt.Errorf("its signature holds, but this release reads only format %d, and %d for a search: upgrade expunge", Format, SearchFormat)
	}
	r.Signature = text
	return r, json.Unmarshal(message, &r)
}

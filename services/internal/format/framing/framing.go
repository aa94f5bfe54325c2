// Package framing recognises what a schema registry's serialiser puts before a message:
// a zero byte, and the schema's id in four bytes or, as Apicurio's may, in eight.
package framing

import (
	"bytes"
	"encoding/json"
	"fmt"
)

func framed(body []byte) bool { return len(body) > 5 && body[0] == 0 }

// Strip returns the JSON object behind a message's framing, or else the message.
// JSON can be read without its schema, which Avro and Protobuf cannot.
func Strip(body []byte) []byte {
	for _, size := range []int{5, 9} {
		if framed(body) && len(body) > size && bytes.HasPrefix(body[size:], []byte("{")) && json.Valid(body[size:]) {
			return body[size:]
		}
	}
	return body
}

// Confluent returns what follows a zero byte and an id of four bytes, if the message has those.
func Confluent(body []byte) ([]byte, bool) {
	if !framed(body) {
		return nil, false
	}
	return body[5:], true
}

// Explain adds to the error of a message that could not be read, if it seems to be framed.
func Explain(body []byte, err error) error {
	if err == nil || !framed(body) {
		return err
	}
	return fmt.Errorf("%w; it seems to begin with a schema registry's framing, and what follows that cannot be read", err)
}

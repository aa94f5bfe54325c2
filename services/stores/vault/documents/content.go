package documents

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"filippo.io/age"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Secret is what a document's key seals.
type Secret struct {
	Name     string `json:"name"`
	Identity string `json:"identity"` // age's, which decrypts the content
}

// ErrContent means that a document's ciphertext is not as it was stored.
var ErrContent = errors.New("its content is missing or damaged; `expunge backup restore --store documents` can put it back")

// Seal makes a new document's key, and seals its secret under that.
func (s *Store) Seal(ctx context.Context, id string, secret Secret) ([]byte, error) {
	if err := s.env.Keys.Create(ctx, KeyName(id)); err != nil {
		return nil, err
	}
	plain, _ := json.Marshal(secret) // two strings always encode
	return s.env.Keys.Seal(ctx, KeyName(id), plain)
}

// Unseal returns a document's secret, or keyring.ErrNoKey once its key is destroyed.
func (s *Store) Unseal(ctx context.Context, d Document) (secret Secret, err error) {
	plain, err := s.env.Keys.Unseal(ctx, KeyName(d.ID), d.Sealed)
	if err == nil && json.Unmarshal(plain, &secret) != nil {
		err = fmt.Errorf("the sealed part of document %s is unreadable", d.ID)
	}
	return secret, err
}

// Decrypt gives read a document's content. age authenticates each piece before it
// is read, and fails on a ciphertext that was cut short.
func (s *Store) Decrypt(ctx context.Context, id string, secret Secret, read func(io.Reader) error) error {
	identity, err := age.ParseX25519Identity(secret.Identity)
	if err != nil {
		return errors.New("its sealed part is unreadable") // age's error may quote the identity
	}
	object, err := s.blobs.Open(ctx, ContentKey(id), 0, -1)
	if errors.Is(err, blob.ErrNotFound) {
		return ErrContent
	} else if err != nil {
		return err
	}
	defer object.Close()
	ciphertext, content := &watched{Reader: object}, &watched{}
	if content.Reader, content.err = age.Decrypt(ciphertext, identity); content.err == nil {
		err = read(content)
	}
	if ciphertext.err != nil {
		return ciphertext.err
	} else if content.err != nil {
		return ErrContent
	}
	return err
}

// watched remembers why a reader failed, which tells a store that is down from damage.
type watched struct {
	io.Reader
	err error
}

func (w *watched) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // a reader's own end is never wrapped
		w.err = err
	}
	return n, err
}

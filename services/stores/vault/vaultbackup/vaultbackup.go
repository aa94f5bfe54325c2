// Package vaultbackup saves the documents in snapshots, and puts back those that the vault has lost.
package vaultbackup

import (
	"context"
	"errors"
	"io"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

// Store is the documents.
var Store = snapshot.Store{
	Key: "documents", New: func() snapshot.Section { return new(section) },
	Names: func(*config.Config) []string { return []string{journal.Documents} },
}

type section []document

type document struct {
	Record  documents.Document `json:"record"`
	Content snapshot.Part      `json:"content"`
}

func (s *section) Parts() map[string][]snapshot.Part {
	var parts []snapshot.Part
	for _, d := range *s {
		parts = append(parts, d.Content)
	}
	return map[string][]snapshot.Part{journal.Documents: parts}
}

// Save stores each document's record and ciphertext. Its key stays in the keyring.
func (s *section) Save(ctx context.Context, env boot.Env, w snapshot.Writer) error {
	docs := documents.Open(env)
	for id, err := range docs.All(ctx, "") {
		if err != nil {
			return err
		}
		rpc.Progress(ctx, "saving document %d", len(*s)+1)
		var d document
		if d.Record, err = docs.Get(ctx, id); d.Record.Owner.Copy {
			continue // an export's archive
		} else if err == nil && d.Record.Kept() {
			d.Content, err = w.Add(ctx, "document/"+id, func(to io.Writer) error {
				ciphertext, err := env.Lake.Store.Open(ctx, documents.ContentKey(id), 0, -1)
				if err != nil {
					return err
				}
				defer ciphertext.Close()
				_, err = io.Copy(to, ciphertext)
				return err
			})
		}
		switch {
		case errors.Is(err, documents.ErrDamaged) || errors.Is(err, blob.ErrNotFound):
			if now, _ := docs.Get(ctx, id); now.State != documents.Destroyed { // or else it went just now
				w.LeaveOut("document %s: it is damaged, or has lost its content", id)
			}
		case errors.Is(err, blob.ErrArchived):
			w.LeaveOut("document %s: %v", id, err)
		case err != nil:
			return err
		case d.Record.Kept():
			d.Record.Untold = nil
			*s = append(*s, d)
		}
	}
	return nil
}

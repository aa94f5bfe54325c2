package client

import (
	"context"
	"iter"
	"net/url"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// CreateBackup takes a snapshot.
func (c *Client) CreateBackup(ctx context.Context, in api.NewBackup, progress Progress) (api.Backup, error) {
	return Follow[api.Backup](ctx, c, "/v1/backups", in, progress)
}

// Backups yields the snapshots that are not retired, oldest first.
func (c *Client) Backups(ctx context.Context) iter.Seq2[api.Backup, error] {
	return Pages(ctx, c, "/v1/backups", url.Values{}, func(all api.BackupList) ([]api.Backup, string) { return all.Backups, "" })
}

// RestoreBackup restores some of a snapshot's stores, or all if none is named.
func (c *Client) RestoreBackup(ctx context.Context, in api.Restoring, progress Progress) (api.Restored, error) {
	choice := map[string][]string{"stores": in.Stores}
	if len(in.Without) > 0 { // an older gateway refuses the field
		choice["without"] = in.Without
	}
	return Follow[api.Restored](ctx, c, "/v1/backups/"+Escape(in.Backup)+"/restore", choice, progress)
}

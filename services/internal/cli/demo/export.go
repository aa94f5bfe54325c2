package demo

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

const exportKey = "demo-export"

// export gives the person their data, and looks in it for the neighbour's.
func (t *tour) export(ctx context.Context) error {
	t.out.Line("\nBefore that, they ask for a copy of their data.\n")
	t.out.Line("$ expunge export --id email=%s --key %s --regulation lgpd --out data.zip", t.person.Emails[0], exportKey)
	s := t.submission()
	s.Key = exportKey
	submitted, err := t.fleet.SubmitTo(ctx, "/v1/exports", s)
	if err == nil {
		t.result.Export, err = t.fleet.Wait(ctx, submitted.Request, func(api.Request) {}, t.progress.Set)
	}
	if err != nil {
		return err
	}
	t.out.Outcome(t.result.Export)
	files, err := t.fetch(ctx)
	if err != nil {
		return err
	}
	var all bytes.Buffer
	for _, f := range files {
		content, err := f.Open()
		if err == nil {
			_, err = all.ReadFrom(content)
		}
		if err != nil {
			return err
		}
		t.out.Line("  %-26s  %s", f.Name, screen.Count(int(f.UncompressedSize64), "byte"))
	}
	for _, value := range t.neighbour.Values() {
		if !slices.Contains(t.person.Values(), value) && bytes.Contains(all.Bytes(), fmt.Appendf(nil, "%q", value)) {
			return errors.New("the archive has another customer's data")
		}
	}
	t.out.Line("It has %s, the joint account among them, and none of %s's values.", screen.Count(t.result.Export.Export.Records, "record"), t.neighbour.Name)
	return nil
}

func (t *tour) fetch(ctx context.Context) ([]*zip.File, error) {
	content, _, err := t.fleet.Open(ctx, client.RequestPath(exportKey)+"/archive")
	if err != nil {
		return nil, err
	}
	defer content.Close()
	data, err := io.ReadAll(content)
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	return archive.File, nil
}

// exportGone shows that the erasure has taken the fleet's copy of the archive.
func (t *tour) exportGone(ctx context.Context) error {
	if _, err := t.fetch(ctx); client.Status(err) != http.StatusNotFound {
		return errors.Join(errors.New("the archive has outlived the erasure"), err)
	}
	t.out.Line("One of the documents was the fleet's sealed copy of their archive.")
	return nil
}

package demo

import (
	"bytes"
	"context"
	"strings"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/stores/series/seriescli"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultcli"
)

// signIns is the bank's event series.
const signIns = "sign-ins"

const signInSchema = `{"type": "record", "name": "SignIn", "fields": [{"name": "email", "type": "string"}, {"name": "ip", "type": "string"}]}`

// signInsFile has a row for each address that each person has used on each of their devices.
func (b Bank) signInsFile() (*bytes.Buffer, error) {
	var rows []any
	for _, p := range b.People {
		for _, email := range p.Emails {
			for _, device := range p.Devices {
				rows = append(rows, map[string]any{"email": email, "ip": device.IP})
			}
		}
	}
	var file bytes.Buffer
	w, err := goavro.NewOCFWriter(goavro.OCFConfig{W: &file, Schema: signInSchema, CompressionName: goavro.CompressionSnappyLabel})
	if err != nil {
		return nil, err
	}
	return &file, w.Append(rows)
}

// archive makes the copies that mirror no database.
func (t *tour) archive(ctx context.Context) error {
	file, err := t.bank.signInsFile()
	if err != nil {
		return err
	}
	added, err := seriescli.Import(ctx, t.fleet, signIns, []source.File{{Name: "sign-ins.avro", Data: file}})
	if err != nil {
		return err
	}
	for _, p := range []Person{t.person, t.neighbour} {
		claim := vaultapi.NewDocument{Identifiers: api.Identifiers{"email": {p.Email()}}, Name: "claim.txt"}
		if _, err := vaultcli.Put(ctx, t.fleet, claim, strings.NewReader("The claim of "+p.Name)); err != nil {
			return err
		}
	}
	if t.backup, err = t.fleet.CreateBackup(ctx, api.NewBackup{}, t.progress.Set); err != nil {
		return err
	}
	t.out.Line("It also keeps a series of %s, two customers' claims in the vault, and a backup of it all.", screen.Count(added.Rows, "sign-in"))
	return nil
}

// restore shows that the backup, which is older than the erasure, does not undo it.
func (t *tour) restore(ctx context.Context) error {
	t.out.Line("\n4. Restore the backup from before the erasure\n")
	t.out.Line("$ expunge backup restore %s --yes", t.backup.ID)
	if _, err := t.fleet.RestoreBackup(ctx, t.backup.ID, nil, t.progress.Set); err != nil {
		return err
	}
	t.out.Line("The erasure was applied to it first. The request completes when it is retired, at %s.", screen.Time(t.backup.Retires))
	_, err := t.fleet.Sync(ctx, t.progress.Set)
	return err
}

// archived counts a person's sign-ins and documents.
func (t *tour) archived(ctx context.Context, p Person) (string, error) {
	plan, err := t.fleet.PlanErasure(ctx, api.Submission{Identifiers: api.Identifiers{"email": p.Emails}}, t.progress.Set)
	return screen.Count(plan.Stores[journal.SeriesPrefix+signIns].Rows, "sign-in") + " and " + screen.Count(plan.Stores[journal.Documents].Documents, "document"), err
}

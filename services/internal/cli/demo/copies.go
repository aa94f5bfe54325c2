package demo

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/stores/datomic/datomiccli"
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

func (t *tour) load(ctx context.Context) error {
	t.out.Line("1. Load a bank of %d invented customers, with their cards, devices and history\n", len(t.bank.People))
	for _, db := range t.bank.Databases {
		t.progress.Set("loading " + db.Name)
		loaded, err := t.transact(ctx, db.Name, db.EDN)
		if err != nil {
			return err
		}
		t.out.Line("  %-15s  %12s in %s", db.Name, screen.Count(loaded.Datoms, "datom"), screen.Count(loaded.Transactions, "transaction"))
	}
	if _, err := t.fleet.Sync(ctx, t.progress.Set); err != nil {
		return err
	}
	t.out.Line("\nThe fleet has copied it into log segments, caches and served datasets.")
	t.out.Line("%s and %s share a phone and a joint account, and the bank has guests.", t.person.Name, t.neighbour.Name)
	return nil
}

func (t *tour) transact(ctx context.Context, database, edn string) (source.Loaded, error) {
	return datomiccli.Load(ctx, t.fleet, database, []source.File{{Name: database + ".edn", Data: strings.NewReader(edn)}})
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
	if _, err := t.fleet.RestoreBackup(ctx, api.Restoring{Backup: t.backup.ID}, t.progress.Set); err != nil {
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

// look returns the traces of the person and of the neighbour.
func (t *tour) look(ctx context.Context) (found [2]traces, err error) {
	owners := map[string]*traces{}
	for i, p := range []Person{t.person, t.neighbour} {
		for _, value := range p.Values() {
			owners[value] = &found[i]
		}
		if found[i].archived, err = t.archived(ctx, p); err != nil {
			return found, err
		}
		rows, err := datomiccli.Rows(ctx, t.fleet, Profiles, p.ID)
		if err != nil {
			return found, fmt.Errorf("read a profile: %w", err)
		}
		for _, row := range rows {
			found[i].profile += string(row.Values)
		}
	}
	for _, db := range t.bank.Databases {
		err := t.datoms(ctx, db.Name, func(d datom.Datom) {
			if owner := owners[d.V]; owner != nil {
				owner.datoms = append(owner.datoms, d)
			}
		})
		if err != nil {
			return found, err
		}
	}
	return found, nil
}

// datoms visits the whole log of a database.
func (t *tour) datoms(ctx context.Context, database string, visit func(datom.Datom)) error {
	return datomiccli.Log(ctx, t.fleet, database, 0, 0, func(line json.RawMessage) error {
		var d datom.Datom
		err := json.Unmarshal(line, &d)
		visit(d)
		return err
	})
}

package demo

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Result is what the fleet answered during the demo.
type Result struct {
	Data         string         `json:"data,omitempty"` // the data folder, if it outlives the demo
	Plan         api.Plan       `json:"plan"`
	Export       api.Request    `json:"export"`
	Request      api.Request    `json:"request"`
	Verification journal.Report `json:"verification"`
}

type tour struct {
	fleet    *client.Client
	out      *screen.Writer
	progress *screen.Progress
	bank     Bank

	person, neighbour Person
	before            [2]traces // of those two
	backup            api.Backup
	result            Result
}

// Run loads a bank of at least four people into an empty fleet, erases its
// first customer and verifies that, telling the story on out.
func Run(ctx context.Context, bank Bank, fleet *client.Client, s *screen.Screen, out *screen.Writer) (Result, error) {
	// The neighbour signed up next on the same shard, so the two share their files.
	t := &tour{fleet: fleet, out: out, bank: bank, person: bank.People[0], neighbour: bank.People[len(shards)]}
	for _, step := range []func(context.Context) error{t.load, t.archive, t.locate, t.export, t.erase, t.exportGone, t.restore, t.compare, t.compareUntidy, t.verify, t.oblige} {
		t.progress = s.Progress("working")
		err := step(ctx)
		t.progress.Stop()
		if err != nil {
			return Result{}, err
		}
	}
	return t.result, nil
}

// submission names the person by an address that they no longer use.
func (t *tour) submission() api.Submission {
	return api.Submission{Key: "demo", Regulation: "lgpd", Identifiers: api.Identifiers{"email": {t.person.Emails[0]}}}
}

func (t *tour) locate(ctx context.Context) (err error) {
	t.out.Line("\n2. %s asks to be forgotten, giving only a former e-mail address\n", t.person.Name)
	t.out.Line("$ expunge plan --id email=%s", t.person.Emails[0])
	if t.result.Plan, err = t.fleet.PlanErasure(ctx, t.submission(), t.progress.Set); err != nil {
		return err
	}
	t.out.Plan(t.result.Plan)
	t.before, err = t.look(ctx)
	return err
}

func (t *tour) erase(ctx context.Context) error {
	t.out.Line("\n3. Erase, store by store\n")
	t.out.Line("$ expunge erase --id email=%s --key demo --regulation lgpd --yes --wait", t.person.Emails[0])
	submitted, err := t.fleet.Submit(ctx, t.submission())
	if err != nil {
		return err
	}
	r, err := t.fleet.Wait(ctx, submitted.Request, t.out.Stages(t.progress), t.progress.Set)
	if err != nil {
		return err
	}
	t.out.Outcome(r)
	if t.result.Request = r; r.State != ledger.Erased && r.State != ledger.Completed {
		return errors.New("the demo's request did not end as erased")
	}
	return nil
}

func (t *tour) compare(ctx context.Context) error {
	t.out.Line("\n5. Compare with the next customer in the same files")
	after, err := t.look(ctx)
	if err != nil {
		return err
	}
	for i, p := range []Person{t.person, t.neighbour} {
		t.out.Line("\n%s", p.Name)
		t.out.Line("  personal values in the logs  %d before, %d now", len(t.before[i].datoms), len(after[i].datoms))
		t.out.Line("  in the series and the vault  %s before, %s now", t.before[i].archived, after[i].archived)
		t.out.Line("  profile before  %s", t.before[i].profile)
		if after[i].profile == t.before[i].profile {
			t.out.Line("  profile now     the same")
		} else {
			t.out.Line("  profile now     %s", after[i].profile)
		}
	}
	switch {
	case len(after[0].datoms) > 0:
		return errors.New("the erased customer's values are still in a log")
	case after[1].profile != t.before[1].profile || after[1].archived != t.before[1].archived || !slices.Equal(after[1].datoms, t.before[1].datoms):
		return errors.New("the erasure changed another customer's data")
	}
	return nil
}

func (t *tour) verify(ctx context.Context) (err error) {
	t.out.Line("\n6. Verify, decoding every stored object and trusting no index\n")
	t.out.Line("$ expunge verify demo --deep")
	if t.result.Verification, err = t.fleet.Verify(ctx, t.result.Request.ID, true, t.progress.Set); err != nil {
		return err
	}
	t.out.Report(t.result.Verification)
	return nil
}

// traces is what the fleet shows of one person.
type traces struct {
	datoms   []datom.Datom // those of the sources' logs that hold one of the person's values
	profile  string
	archived string
}

package e2e

import (
	"fmt"
	"strings"
	"testing"
)

func TestAnErasureRemovesOnePersonFromEveryStore(t *testing.T) {
	t.Parallel()
	b := openBank(t, 6)
	p := b.people[2]
	b.mustBeIn(p.model, "databases", "lake/logs", "lake/caches", "tables", "nats")

	b.run(done, "plan", "--id", "email="+p.email)
	b.run(badInput, "erase", "--id", "email="+p.email) // nobody answers the prompt
	b.mustHaveErased()

	b.erase("email=" + strings.ToUpper(p.formerEmail))
	b.mustHaveErased(p)
	b.stop()
	b.mustBeNowhere(p.secrets()...)
}

func TestAListErasesEachOfItsPeopleOnce(t *testing.T) {
	t.Parallel()
	b := openBank(t, 4)
	list := inputFile(t, "list.csv", fmt.Sprintf("email,customer-id\n%s,\n,%s\n", b.people[0].email, b.people[1].id))
	for range 2 {
		b.run(done, "erase", "--file", list, "--yes", "--wait")
	}
	b.sync()
	b.mustHaveErased(b.people[:2]...)
}

func TestNoMatchExitsThreeWithJSON(t *testing.T) {
	t.Parallel()
	b := openBank(t, 2)
	const stranger = "stranger@example.com"

	r := decode[request](t, b.run(noMatch, "erase", "--id", "email="+stranger, "--key", "k", "--yes", "--wait", "--json").stdout)
	equal(t, "the request", r, request{ID: r.ID, State: "not-found"})
	for _, name := range []string{r.ID, "k"} {
		equal(t, "its status", decode[request](t, b.run(noMatch, "status", name, "--json").stdout), r)
	}
	plan := decode[map[string]any](t, b.run(noMatch, "plan", "--id", "email="+stranger, "--json").stdout)
	equal(t, "the plan's outcome", plan["outcome"], "not-found")
	for _, args := range [][]string{{"status", "no-such-key", "--json"}, {"get", "devices", "no-such-serial", "--json"}} {
		if refusal := decode[map[string]string](t, b.run(noMatch, args...).stdout); refusal["error"] == "" {
			t.Errorf("%v printed %v, want an error", args, refusal)
		}
	}
	b.sync()
	b.mustHaveLostOnly()
	b.mustBeNowhere(stranger)
}

func TestAnAddressOfTwoPeopleIsHeldAndExitsFourWithJSON(t *testing.T) {
	t.Parallel()
	b := &bank{fleet: startFleet(t, bankConfig), people: generatePeople(3)}
	b.people[1].email = b.people[0].email // on another shard
	b.populate()

	r := decode[request](t, b.run(waiting, "erase", "--id", "email="+b.people[0].email, "--yes", "--wait", "--json").stdout)
	equal(t, "the request", r, request{ID: r.ID, State: "held"})
	b.sync()
	equal(t, "its status", decode[request](t, b.run(waiting, "status", r.ID, "--json").stdout), r)
	b.mustHaveLostOnly()

	b.erase("email=" + b.people[2].email)
	b.mustHaveLostOnly(b.people[2])
}

package e2e

import "testing"

// request is a request as the CLI and the API show it.
type request struct {
	ID      string `json:"id"`
	State   string `json:"state"`
	Stalled bool   `json:"stalled"`
}

// mustBeErased accepts completed too, which follows erased by itself.
func (r request) mustBeErased(t *testing.T) {
	t.Helper()
	if r.Stalled || r.State != "erased" && r.State != "completed" {
		t.Fatalf("the request is %+v, want erased or completed", r)
	}
}

// erase erases one person, and returns once the fleet is idle.
func (f *fleet) erase(identifier string) request {
	f.t.Helper()
	r := decode[request](f.t, f.run(done, "erase", "--id", identifier, "--yes", "--wait", "--json").stdout)
	r.mustBeErased(f.t)
	f.sync()
	return r
}

func (f *fleet) requests() []request {
	f.t.Helper()
	return decodeAll[request](f.t, f.run(done, "list", "--json").stdout)
}

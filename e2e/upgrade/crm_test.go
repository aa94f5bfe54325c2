//go:build upgrade

package upgrade

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
)

// crm is another team's system, behind a webhook store. It has one record for an address.
type crm struct {
	url string
	// An address that is stuck is reported as erased, and stays.
	records, stuck sync.Map
}

func newCRM(t *testing.T) *crm {
	c := &crm{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var call struct {
			Type        string
			Identifiers struct{ Email []string }
		}
		if err := json.NewDecoder(r.Body).Decode(&call); err != nil {
			http.Error(w, "unreadable", http.StatusBadRequest)
			return
		}
		records := 0
		for _, email := range call.Identifiers.Email {
			if _, has := c.records.Load(email); has {
				records++
			}
			if _, stuck := c.stuck.Load(email); call.Type == "expunge.store.erase.v1" && !stuck {
				c.records.Delete(email)
			}
		}
		fmt.Fprintf(w, `{"records": %d}`, records)
	}))
	t.Cleanup(server.Close)
	c.url = server.URL
	return c
}

func (c *crm) has(p *person) bool {
	_, has := c.records.Load(p.ids["email"])
	return has
}

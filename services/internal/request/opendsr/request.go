package opendsr

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

const maxCallbacks = 10

// SubjectRequest is the body of a controller's request.
type SubjectRequest struct {
	ID           string                     `json:"subject_request_id" format:"uuid"`
	Type         string                     `json:"subject_request_type" enum:"access,erasure,portability"`
	Regulation   string                     `json:"regulation"`
	Submitted    string                     `json:"submitted_time" format:"date-time"`
	Identities   []Identity                 `json:"subject_identities"`
	APIVersion   string                     `json:"api_version,omitempty"`
	CallbackURLs []string                   `json:"status_callback_urls,omitempty"`
	Extensions   map[string]json.RawMessage `json:"extensions,omitempty"`
}

// Identity names the person.
type Identity struct {
	Type   string `json:"identity_type"`
	Value  string `json:"identity_value"`
	Format string `json:"identity_format" enum:"raw,md5,sha1,sha256"`
}

// Reply is what callbacks need. It is kept sealed, since a URL may name the person.
type Reply struct {
	ID   string   `json:"subject_request_id"`
	URLs []string `json:"urls"`
}

// Order is a request that has been checked.
type Order struct {
	Reply
	Type        string
	Regulation  string
	Asked       time.Time
	Identifiers api.Identifiers // as they were spelt
	Hashed      []Hashed
}

// Refusal lists what is wrong with a request. It quotes nothing that was sent.
type Refusal []string

func (r Refusal) Error() string { return strings.Join(r, "; ") }

func (r *Refusal) add(format string, args ...any) { *r = append(*r, fmt.Sprintf(format, args...)) }

// Key returns the key of the request that has a subject_request_id, or false if
// that is no version 4 UUID.
func Key(id string) (string, bool) {
	parsed, err := uuid.Parse(id)
	return Origin + ":" + parsed.String(), err == nil && parsed.Version() == 4 && strings.EqualFold(id, parsed.String())
}

// Read checks a request's body. Its error is a Refusal.
func Read(c *config.Config, body []byte) (Order, error) {
	in, err := decode(body)
	if err != nil {
		return Order{}, Refusal{err.Error()}
	}
	var faults Refusal
	order := Order{Reply: Reply{ID: in.ID}, Type: in.Type, Regulation: strings.ToLower(strings.TrimSpace(in.Regulation))}
	if _, ok := Key(in.ID); !ok {
		faults.add("subject_request_id is required, and must be a version 4 UUID")
	}
	if !slices.Contains(types, in.Type) {
		faults.add("subject_request_type is required, and must be one of %v", types)
	}
	if _, known := c.Deadlines.Regulations[order.Regulation]; !known {
		faults.add("regulation is required, and must be one of %v", slices.Sorted(maps.Keys(c.Deadlines.Regulations)))
	}
	if order.Asked, err = time.Parse(time.RFC3339, in.Submitted); err != nil || order.Asked.Unix() <= 0 {
		faults.add("submitted_time is required, and must be an RFC 3339 time after 1970")
	}
	if major, _, _ := strings.Cut(in.APIVersion, "."); in.APIVersion != "" && major != "2" {
		faults.add("api_version must be %s", Version)
	}
	order.Identifiers, order.Hashed = identifiers(c, in, &faults)
	order.URLs = callbackURLs(c.OpenDSR, in.CallbackURLs, &faults)
	if len(faults) > 0 {
		return Order{}, faults
	}
	return order, nil
}

// identifiers refuses any identity that it cannot use. Going on without one
// could report as completed a person of whom something is left.
func identifiers(c *config.Config, in SubjectRequest, faults *Refusal) (all api.Identifiers, hashed []Hashed) {
	if extensionHasIdentities(in, c.OpenDSR.Domain) {
		faults.add("identities in extensions are not supported; put them in subject_identities")
	}
	if len(in.Identities) == 0 || len(in.Identities) > api.MaxIdentifiers {
		faults.add("subject_identities is required, and must name one person by 1 to %d identities", api.MaxIdentifiers)
		return nil, nil
	}
	all = api.Identifiers{}
	for i, identity := range in.Identities {
		kind, known := c.OpenDSR.Identities[identity.Type]
		if !known {
			faults.add("subject_identities[%d]: identity_type must be one of %v", i, slices.Sorted(maps.Keys(c.OpenDSR.Identities)))
		} else if supported := formats(&c.Catalog, kind); !slices.Contains(supported, identity.Format) {
			faults.add("subject_identities[%d]: identity_format must be one of %v", i, supported)
		} else if identity.Format != raw {
			digest, ok := api.ReadDigest(kind, identity.Format, identity.Value)
			if hashed = append(hashed, Hashed{digest, i}); !ok {
				faults.add("subject_identities[%d]: identity_value is no %s hash in hex or base64", i, identity.Format)
			}
		} else if _, err := (api.Identifiers{kind: {identity.Value}}).Normalize(&c.Catalog); err != nil {
			faults.add("subject_identities[%d]: identity_value cannot be used: %v", i, err)
		} else {
			all.Add(kind, identity.Value)
		}
	}
	return all, hashed
}

func extensionHasIdentities(in SubjectRequest, domain string) bool {
	for name, extension := range in.Extensions {
		var fields map[string]json.RawMessage
		if strings.EqualFold(name, domain) && json.Unmarshal(extension, &fields) == nil && (fields["identities"] != nil || fields["subject_identities"] != nil) {
			return true
		}
	}
	return false
}

func callbackURLs(c config.OpenDSR, given []string, faults *Refusal) (urls []string) {
	if len(given) > maxCallbacks {
		faults.add("status_callback_urls can have at most %d URLs", maxCallbacks)
		return nil
	}
	for i, address := range given {
		if _, allowed := Destination(c.Callbacks, address); !allowed {
			faults.add("status_callback_urls[%d] is not on the processor's allow-list (opendsr.callbacks); have it added, or leave it out and poll", i)
		} else if !slices.Contains(urls, address) {
			urls = append(urls, address)
		}
	}
	return urls
}

// Exports reports whether the order asks for the person's data, and not for their erasure.
func (o Order) Exports() bool { return o.Type != erasure }

// Arrival returns the order as the requests service takes it.
func (o Order) Arrival() (arrival api.Arrival, err error) {
	key, _ := Key(o.ID)
	arrival = api.Arrival{Submission: api.Submission{Key: key, Identifiers: o.Identifiers, Regulation: o.Regulation}, Origin: Origin, Asked: o.Asked}
	if len(o.URLs) > 0 {
		arrival.Reply, err = json.Marshal(o.Reply)
	}
	return arrival, err
}

// Terms returns a keyed hash of all that the order asks for, however it was spelt:
// one for each version of the matching rules, today's first.
func (o Order) Terms(c *config.Config, keys *keyring.Keyring) (all []string) {
	for _, ids := range o.Identifiers.Generations(&c.Catalog) {
		head := []string{o.Regulation, o.Asked.UTC().Format(time.RFC3339Nano), strings.Join(ids.Hashes(keys), " ")}
		if o.Exports() {
			head = append(head, o.Type)
		}
		all = append(all, keys.Hash("opendsr-terms", slices.Concat(head, slices.Sorted(slices.Values(o.URLs)), o.hashedTerms())...))
	}
	return all
}

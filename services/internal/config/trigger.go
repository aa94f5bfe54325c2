package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
	"github.com/expunge-fleet/expunge/streams"
)

// Intake configures what is published to the fleet.
type Intake struct {
	// KeepRefused is how long a message that intake, a trigger or a series refused is kept, encrypted, for
	// `expunge intake retry`. With `0`, none is kept. A change applies only to later refusals.
	KeepRefused time.Duration `yaml:"keep_refused"`
}

// Trigger raises a request for each JSON event on a subject. Its intake channel keeps a
// copy of it as JSON, for the events that still wait if it is removed.
type Trigger struct {
	// Name is what the trigger is called: up to 64 lower-case letters, digits, `-` and `_`. Required.
	Name string `yaml:"name" json:"name"`
	// Stream names an existing stream to follow. Nothing is deleted from it. Default: expunge makes
	// `EXPUNGE_TRIGGER_<name>`, and deletes each event that it has handled.
	Stream string `yaml:"stream" json:"stream,omitempty"`
	// From is the date, in UTC, or the RFC 3339 time from which `stream` is read. It must have passed. Default: the
	// first message, so every event that the stream still holds is carried out.
	From string `yaml:"from" json:"from,omitempty"`
	// Subject is the NATS subject of the events, which may have wildcards. It cannot overlap that of another trigger,
	// nor start with `expunge`, a wildcard, `$` or `_`. Without `stream`, no other stream may have it. Required.
	Subject string `yaml:"subject" json:"subject"`
	// Identifiers gives, for each kind of identifier, its path in the event. An event that has none of them is
	// refused. Required.
	Identifiers map[string]jsonpath.Path `yaml:"identifiers" json:"identifiers"`
	// Key is the path of the event's own id. The request's key is then `<name>:<id>`. Without it, an event that is
	// published twice makes two requests.
	Key jsonpath.Path `yaml:"key" json:"key,omitempty"`
	// When gives the value that an event must have at each of some paths. An event with another value is ignored. One
	// with no value there is refused, since the field may have been renamed.
	When map[jsonpath.Path]string `yaml:"when" json:"when,omitempty"`
	// Optional lists the paths under `when` that an event may lack. Such an event is then ignored, even if the field
	// was only renamed.
	Optional []jsonpath.Path `yaml:"optional" json:"optional,omitempty"`
	// Regulation is the regulation of the requests. Default: `deadlines.default`.
	Regulation string `yaml:"regulation" json:"regulation,omitempty"`
}

// StreamName returns the stream that the trigger reads.
func (t Trigger) StreamName() string { return cmp.Or(t.Stream, streams.TriggerPrefix+t.Name) }

// Start returns From as a time, which is zero if there is none.
func (t Trigger) Start() time.Time {
	start, err := time.Parse(time.RFC3339, t.From)
	if err != nil {
		start, _ = time.Parse(time.DateOnly, t.From)
	}
	return start
}

// CanFollow says what keeps the trigger from following a stream with these settings.
func (t Trigger) CanFollow(stream jetstream.StreamConfig) error {
	// Only a stream that copies and renames nothing shows which subjects it can have.
	plain := stream.Mirror == nil && len(stream.Sources) == 0 && stream.SubjectTransform == nil
	switch {
	case t.Stream == "":
	case stream.Retention == jetstream.WorkQueuePolicy:
		return errors.New("it is a work queue, from which a reader would take the owner's messages")
	case plain && !slices.ContainsFunc(stream.Subjects, func(subject string) bool { return subjectsOverlap(subject, t.Subject) }):
		return fmt.Errorf("none of its subjects matches %s", t.Subject)
	}
	return nil
}

var (
	streamName = regexp.MustCompile(`^[^.*>/\\\s\pC]{1,255}$`)
	// A trigger's name becomes part of a stream's name and of a subject.
	triggerName  = regexp.MustCompile(`^[a-z0-9][a-z0-9_-]{0,63}$`)
	validSubject = regexp.MustCompile(`^((\*|[^.*>\s\pC]+)\.)*(\*|>|[^.*>\s\pC]+)$`)
)

func finishTriggers(c *Config, r *report) {
	for i := range c.Triggers {
		t, path := &c.Triggers[i], fmt.Sprintf("triggers[%d]", i)
		if !triggerName.MatchString(t.Name) {
			r.fail(path+".name", "a trigger needs a name of up to 64 lower-case letters, digits, - and _")
		} else if slices.ContainsFunc(c.Triggers[:i], func(other Trigger) bool { return other.Name == t.Name }) {
			r.fail(path+".name", "trigger %q is declared twice; rename one", t.Name)
		}
		checkTriggerSubject(r, path+".subject", *t, c.Triggers[:i])
		checkTriggerStream(r, path, *t)
		checkTriggerPaths(c, r, path, *t)
		if t.Regulation = strings.ToLower(t.Regulation); t.Regulation != "" {
			oneOf(r, path+".regulation", t.Regulation, slices.Sorted(maps.Keys(c.Deadlines.Regulations))...)
		}
	}
}

func checkTriggerStream(r *report, path string, t Trigger) {
	if t.Stream != "" && !streamName.MatchString(t.Stream) {
		r.fail(path+".stream", "a stream's name has no dots, slashes, wildcards or spaces; write one such as ACCOUNTS")
	} else if strings.HasPrefix(t.Stream, "EXPUNGE_") || strings.HasPrefix(t.Stream, "KV_expunge-") {
		r.fail(path+".stream", "stream %s is expunge's own; leave stream out, and the trigger gets one", t.Stream)
	}
	if t.From != "" && t.Stream == "" {
		r.fail(path+".from", "from says where to start in someone else's stream; name that under stream")
	} else if t.From != "" && t.Start().IsZero() {
		r.fail(path+".from", "write a date such as 2026-05-01, or a time such as 2026-05-01T09:00:00Z")
	} else if t.Start().After(time.Now()) {
		r.fail(path+".from", "from is in the future, and NATS would start at the next event instead; write a time that has passed")
	}
}

func checkTriggerSubject(r *report, path string, t Trigger, earlier []Trigger) {
	first, _, _ := strings.Cut(t.Subject, ".")
	switch {
	case !validSubject.MatchString(t.Subject):
		r.fail(path, "trigger %q needs a NATS subject, such as accounts.closed or accounts.*.closed", t.Name)
	case first == "expunge" || first == "*" || first == ">":
		r.fail(path, "subject %s overlaps expunge's own; start it with a word of yours", t.Subject)
	case first[0] == '$' || first[0] == '_':
		r.fail(path, "subject %s is among NATS's own, which start with $ or _; start it with a word of yours", t.Subject)
	default:
		for _, other := range earlier {
			if subjectsOverlap(t.Subject, other.Subject) {
				r.fail(path, "subject %s overlaps %s of trigger %q; give each event one trigger", t.Subject, other.Subject, other.Name)
			}
		}
	}
}

// subjectsOverlap reports whether some message matches both.
func subjectsOverlap(a, b string) bool {
	as, bs := strings.Split(a, "."), strings.Split(b, ".")
	for i := range min(len(as), len(bs)) {
		if as[i] == ">" || bs[i] == ">" {
			return true
		}
		if as[i] != bs[i] && as[i] != "*" && bs[i] != "*" {
			return false
		}
	}
	return len(as) == len(bs)
}

func checkTriggerPaths(c *Config, r *report, path string, t Trigger) {
	check := func(at string, p jsonpath.Path) {
		if !p.Valid() {
			r.fail(at, "%q is no path into an event; write one such as person.email or partners[].cpf", p)
		}
	}
	if len(t.Identifiers) == 0 {
		r.fail(path+".identifiers", "trigger %q has no identifiers; say where one is in the event, as in {email: person.email}", t.Name)
	}
	for kind, p := range t.Identifiers {
		at := path + ".identifiers." + kind
		if _, known := c.Catalog.Identifiers[kind]; !known {
			r.fail(at, "unknown identifier kind %q; declare it under identifiers", kind)
		}
		check(at, p)
	}
	for p := range t.When {
		check(path+".when."+string(p), p)
	}
	for _, p := range t.Optional {
		if _, tested := t.When[p]; !tested {
			r.fail(path+".optional", "%q is not under when; only those paths can be optional", p)
		}
	}
	if strings.Contains(string(t.Key), "[]") {
		r.fail(path+".key", "a key is one value, so its path cannot have []")
	} else if t.Key != "" {
		check(path+".key", t.Key)
	}
}

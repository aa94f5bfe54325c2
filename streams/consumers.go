package streams

import (
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/event"
)

// AckWait is how long a silent worker keeps an event. Workers report progress
// well within it, so it bounds only the delay after a crash.
const AckWait = 10 * time.Second

// Consumer is a durable pull consumer, shared by the replicas of one service.
type Consumer struct {
	Name   string // <service>-<job>
	Stream string
	Events []event.Event
}

// Consumers returns the consumers that every fleet has, in the order of the chain.
func Consumers() []Consumer {
	anyStore := event.Scope{Store: "*"}
	return []Consumer{
		{"excisor-plan", Chain, []event.Event{event.PlanRequested{}}},
		{"series-plan", Chain, []event.Event{event.Planned{}}},
		{"vault-plan", Chain, []event.Event{event.Planned{}}},
		{"requests-legal", Chain, []event.Event{event.LegalCheckRequested{}}},
		{"backups-first", Chain, []event.Event{event.BackupRequested{}}},
		{"vault-export", Chain, []event.Event{event.ExportRequested{}}},
		{"series-erase", Chain, []event.Event{event.SeriesAuthorised{}}},
		{"vault-erase", Chain, []event.Event{event.DocumentsAuthorised{}}},
		{"excisor-excise", Chain, []event.Event{event.Authorised{}}},
		{"extractor-flush", Chain, []event.Event{event.Excised{}}},
		{"serving-filter", Chain, []event.Event{event.Excised{}}},
		{"discovery-find", Chain, []event.Event{event.Excised{}}},
		{"extractor-erase", Chain, []event.Event{event.Discovered{}}},
		{"cache-erase", Chain, []event.Event{event.Reextracted{}}},
		{"serving-erase", Chain, []event.Event{event.CacheRebuilt{}}},
		{"verifier-verify", Chain, []event.Event{event.VerificationRequested{}}},
		{"notifier-notify", Chain, []event.Event{event.NotificationRequested{}}},
		{"requests-progress", Chain, []event.Event{
			event.Planned{}, event.Excised{}, event.Discovered{}, event.Reextracted{}, event.CacheDeferred{},
			event.CacheRebuilt{}, event.Served{}, event.Verified{}, event.Notified{}, event.Answered{}, event.Parked{},
			event.BackedUp{}, event.StoreDeferred{}, event.StoreCleared{}, event.Resurfaced{}, event.Exported{},
			event.StorePlanned{Scope: anyStore}, event.StorePostponed{Scope: anyStore}, event.StoreErased{Scope: anyStore}, event.StoreVerified{Scope: anyStore},
		}},
		{"requests-source", Chain, []event.Event{event.ExcisionSeen{}, event.SourceRewound{}}},
		{"verifier-audit", Lake, []event.Event{event.AuditRequested{}}},
		{"extractor-reextract", Lake, []event.Event{event.ReextractionRequested{}}},
		{"cache-extend", Lake, []event.Event{event.LogExtended{}}},
		{"serving-extend", Lake, []event.Event{event.CacheExtended{}}},
		{"notifier-callbacks", Changes, []event.Event{event.StateChanged{}}},
		{"serving-hide", Changes, []event.Event{event.VisibilityChanged{}}},
	}
}

// Service returns the name of the service whose consumer it is.
func (c Consumer) Service() string {
	if job := strings.LastIndex(c.Name, "-"); job >= 0 {
		return c.Name[:job]
	}
	return c.Name
}

// Config returns the consumer's settings. There is no MaxDeliver, because an
// event past it would sit unseen, and no limit on pending acks, because events
// that wait must not hold up the others.
func (c Consumer) Config() jetstream.ConsumerConfig {
	config := jetstream.ConsumerConfig{
		Durable:       c.Name,
		AckPolicy:     jetstream.AckExplicitPolicy,
		AckWait:       AckWait,
		MaxDeliver:    -1,
		MaxAckPending: -1,
	}
	for _, e := range c.Events {
		config.FilterSubjects = append(config.FilterSubjects, Subject(e))
	}
	return config
}

package streams

import (
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/event"
)

// builtIn returns the service of a series or of the documents, and its own form of StoreAuthorised.
func builtIn(scope event.Scope) (service string, authorised event.Event) {
	switch {
	case scope.Store == "documents":
		return "vault", event.DocumentsAuthorised{Scope: scope}
	case strings.HasPrefix(scope.Store, "series/"):
		return "series", event.SeriesAuthorised{Scope: scope}
	}
	return "", nil
}

// Turns is Leases.
//
// Deprecated: use [Leases].
const Turns = Leases

// IsDoor is IsIntake.
//
// Deprecated: use [IsIntake].
func IsDoor(stream string) bool { return IsIntake(stream) }

// DoorConsumer is IntakeConsumer.
//
// Deprecated: use [IntakeConsumer].
func DoorConsumer() jetstream.ConsumerConfig { return IntakeConsumer() }

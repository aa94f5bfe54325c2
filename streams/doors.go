package streams

import (
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

// A door is a stream to which outsiders publish personal data in the clear. It
// has no limits and keeps acked messages, because a message that JetStream
// removes by itself can no longer be overwritten. So whatever a door holds is
// still owed, and requests securely deletes each message that it has dealt with.
const (
	Intake        = "EXPUNGE_INTAKE"   // the door for the body of POST /v1/requests
	IntakeSubject = "expunge.intake"   // its subject
	TriggerPrefix = "EXPUNGE_TRIGGER_" // starts the name of every trigger's door
)

// IsDoor reports whether a stream is intake or a trigger's.
func IsDoor(stream string) bool { return stream == Intake || strings.HasPrefix(stream, TriggerPrefix) }

// DoorConsumer returns the consumer that every door has.
func DoorConsumer() jetstream.ConsumerConfig { return Consumer{Name: "requests-door"}.Config() }

// Trigger returns the door of a trigger that listens on a subject. A wildcard may
// match personal text, and NATS indexes subjects in a file that a secure delete
// leaves alone, so messages are stored under the trigger's name instead. NATS
// cannot drop what ">" matches.
func Trigger(name, subject string) jetstream.StreamConfig {
	door := ClosedTrigger(name)
	stored := door.Subjects[0]
	if subject == ">" || strings.HasSuffix(subject, ".>") {
		stored += ".>"
	}
	door.Subjects = []string{subject}
	door.SubjectTransform = &jetstream.SubjectTransformConfig{Source: subject, Destination: stored}
	return door
}

// ClosedTrigger returns a trigger's door that keeps its messages, but has given
// up its subject for one that nobody publishes to.
func ClosedTrigger(name string) jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: TriggerPrefix + name, Subjects: []string{"expunge.triggers." + name}}
}

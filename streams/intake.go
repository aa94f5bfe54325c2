package streams

import (
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// An intake channel is a stream to which outsiders publish personal data in the clear. It
// has no limits and keeps acked messages, because a message that JetStream
// removes by itself can no longer be overwritten. So whatever an intake channel holds is
// still pending, and requests securely deletes each message that it has dealt with.
const (
	Intake        = "EXPUNGE_INTAKE"   // the intake channel for the body of POST /v1/requests
	IntakeSubject = "expunge.intake"   // its subject
	TriggerPrefix = "EXPUNGE_TRIGGER_" // starts the name of every trigger's intake channel
)

// IsIntake reports whether a stream is intake or a trigger's.
func IsIntake(stream string) bool {
	return stream == Intake || strings.HasPrefix(stream, TriggerPrefix)
}

// IntakeConsumer returns the consumer that every intake channel has.
func IntakeConsumer() jetstream.ConsumerConfig { return Consumer{Name: "requests-door"}.Config() }

// Trigger returns the intake channel of a trigger that listens on a subject. A wildcard may
// match personal text, and NATS indexes subjects in a file that a secure delete
// leaves alone, so messages are stored under the trigger's name instead. NATS
// cannot drop what ">" matches.
func Trigger(name, subject string) jetstream.StreamConfig {
	channel := ClosedTrigger(name)
	stored := channel.Subjects[0]
	if subject == ">" || strings.HasSuffix(subject, ".>") {
		stored += ".>"
	}
	channel.Subjects = []string{subject}
	channel.SubjectTransform = &jetstream.SubjectTransformConfig{Source: subject, Destination: stored}
	return channel
}

// ClosedTrigger returns a trigger's intake channel that keeps its messages, but has given
// up its subject for one that nobody publishes to.
func ClosedTrigger(name string) jetstream.StreamConfig {
	return jetstream.StreamConfig{Name: TriggerPrefix + name, Subjects: []string{"expunge.triggers." + name}}
}

// FollowerName returns the name of a trigger's consumer of someone else's stream.
func FollowerName(trigger string) string { return "expunge-" + trigger }

// Follower returns that consumer. It starts at a time or, with none, at the stream's first message.
func Follower(trigger, subject string, from time.Time) jetstream.ConsumerConfig {
	config := Consumer{Name: FollowerName(trigger)}.Config()
	if config.FilterSubject = subject; !from.IsZero() {
		config.DeliverPolicy, config.OptStartTime = jetstream.DeliverByStartTimePolicy, &from
	}
	return config
}

// OutcomeSubject returns where a trigger's publisher, or with no name intake's, asks what
// became of a message. No stream has it: the question is a request over core NATS.
func OutcomeSubject(trigger string) string {
	if trigger == "" {
		return "expunge.outcome.intake"
	}
	return "expunge.outcome.trigger." + trigger
}

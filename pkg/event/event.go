// Package event defines what services tell each other on JetStream.
//
// Every message is a CloudEvent 1.0 in structured JSON. Its type ends in a
// version. Fields may be added within a version, so readers ignore the ones
// they do not know. Any event may arrive twice, late or out of order. Only a
// general dataset's RowChanged carries values; all others carry ids and counts.
package event

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"time"
)

// ContentType is the Content-Type header of every message.
const ContentType = "application/cloudevents+json"

// ErrUnknownType means that a message is a CloudEvent that this release does not know.
var ErrUnknownType = errors.New("unknown event type")

// Event is the data of one CloudEvent.
type Event interface {
	// Type returns the CloudEvents type, such as "expunge.excised.v1".
	Type() string
}

// Envelope is an event with its CloudEvents attributes.
type Envelope struct {
	ID     string
	Source string // "expunge/<service>"
	Time   time.Time
	Event  Event
}

type cloudEvent struct {
	SpecVersion     string          `json:"specversion"`
	ID              string          `json:"id"`
	Source          string          `json:"source"`
	Type            string          `json:"type"`
	Time            time.Time       `json:"time"`
	DataContentType string          `json:"datacontenttype"`
	Data            json.RawMessage `json:"data"`
}

var known = typesOf(
	PlanRequested{}, Planned{}, Authorised{}, Excised{}, Discovered{}, Reextracted{},
	CacheDeferred{}, CacheRebuilt{}, Served{}, VerificationRequested{}, Verified{}, Parked{},
	LegalCheckRequested{}, NotificationRequested{}, Notified{}, Answered{}, StateChanged{}, VisibilityChanged{},
	LogExtended{}, CacheExtended{}, ReextractionRequested{}, RowChanged{}, RowDeleted{},
	SeriesAuthorised{}, DocumentsAuthorised{}, StoreDeferred{}, StoreCleared{}, BackupRequested{}, BackedUp{},
	ExportRequested{}, Exported{},
	AuditRequested{}, Resurfaced{}, ExcisionSeen{}, SourceRewound{},
	StorePlanned{}, StoreAuthorised{}, StorePostponed{}, StoreErased{}, StoreVerificationRequested{}, StoreVerified{},
)

func typesOf(events ...Event) map[string]reflect.Type {
	types := make(map[string]reflect.Type, len(events))
	for _, e := range events {
		types[e.Type()] = reflect.TypeOf(e)
	}
	return types
}

// Encode returns the envelope as a message body.
func Encode(e Envelope) ([]byte, error) {
	data, err := json.Marshal(e.Event)
	if err != nil {
		return nil, fmt.Errorf("encode %s: %w", e.Event.Type(), err)
	}
	return json.Marshal(cloudEvent{"1.0", e.ID, e.Source, e.Event.Type(), e.Time.UTC(), "application/json", data})
}

// Decode reads a message body. The envelope's Event is a value, not a pointer.
// Errors never quote the body.
func Decode(body []byte) (Envelope, error) {
	var c cloudEvent
	if json.Unmarshal(body, &c) != nil || c.SpecVersion != "1.0" {
		return Envelope{}, errors.New("not a CloudEvent 1.0 in JSON")
	}
	goType, ok := known[c.Type]
	if !ok {
		return Envelope{}, ErrUnknownType
	}
	data := reflect.New(goType)
	if json.Unmarshal(c.Data, data.Interface()) != nil {
		return Envelope{}, fmt.Errorf("malformed data in %s", c.Type)
	}
	return Envelope{ID: c.ID, Source: c.Source, Time: c.Time, Event: data.Elem().Interface().(Event)}, nil
}

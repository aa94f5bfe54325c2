package streams

import "github.com/expunge-fleet/expunge/pkg/event"

// StoreService returns the name of the service that plans and erases for a store.
func StoreService(store string) string {
	if service, _ := builtIn(event.Scope{Store: store}); service != "" {
		return service
	}
	return "store-" + store
}

// VerifyingService returns the name of the service that verifies a configured store.
func VerifyingService(store string) string { return "verify-" + store }

// StoreConsumers returns the consumers that a configured store adds to [Consumers].
func StoreConsumers(store string) []Consumer {
	its := event.Scope{Store: store}
	return []Consumer{
		{StoreService(store) + "-plan", Chain, []event.Event{event.Planned{}}},
		{StoreService(store) + "-erase", Chain, []event.Event{event.StoreAuthorised{Scope: its}}},
		{VerifyingService(store) + "-verify", Chain, []event.Event{event.StoreVerificationRequested{Scope: its}}},
	}
}

// Authorisation returns the event that asks the scope's store, or database, to erase.
func Authorisation(scope event.Scope) event.Event {
	if scope.Store == "" {
		return event.Authorised{Scope: scope}
	} else if _, own := builtIn(scope); own != nil {
		return own
	}
	return event.StoreAuthorised{Scope: scope}
}

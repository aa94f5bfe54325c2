package permissions

import (
	"strings"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/streams"
)

// NATS knows only subjects, so a call to JetStream is a publish to the subject of that call.

// info is the settings and counts of every stream and consumer.
const info = "$JS.API.*.INFO.>"

func inbox(user string) string { return "_INBOX_" + user + ".>" }

func rpcSubject(method string) string { return "expunge.rpc." + method }

func (r *role) publishes(subjects ...string) *role {
	r.Publish = with(r.Publish, subjects...)
	return r
}

// each grants a pattern once for each name, which stands where it has %s.
func (r *role) each(pattern string, names []string) *role {
	for _, name := range names {
		r.publishes(strings.Replace(pattern, "%s", name, 1))
	}
	return r
}

// emits grants events in every version.
func (r *role) emits(events ...event.Event) *role {
	for _, e := range events {
		version := e.Type()[strings.LastIndex(e.Type(), "."):]
		r.publishes(strings.Replace(streams.Subject(e), version, ".*", 1))
	}
	return r
}

// pulls grants a consumer's events, on whichever stream it is.
func (r *role) pulls(consumer string) *role {
	return r.publishes("$JS.API.CONSUMER.MSG.NEXT.*."+consumer, "$JS.ACK.*."+consumer+".>")
}

// calls grants JetStream's calls, such as PURGE, on a stream.
func (r *role) calls(stream string, verbs ...string) *role {
	return r.each("$JS.API.STREAM.%s."+stream, verbs)
}

func (r *role) readsStreams(names ...string) *role { return r.each("$JS.API.STREAM.MSG.GET.%s", names) }

func (r *role) gets(buckets ...string) *role { return r.each("$JS.API.STREAM.MSG.GET.KV_%s", buckets) }

func (r *role) puts(buckets ...string) *role { return r.each("$KV.%s.>", buckets) }

func (r *role) asks(methods ...string) *role { return r.each(rpcSubject("%s"), methods) }

func (r *role) answers(users ...string) *role { return r.each(inbox("%s"), users) }

func (r *role) listsStreams() *role { return r.publishes("$JS.API.STREAM.NAMES") }

// takesLeases grants the keys of the service's own leases.
func (r *role) takesLeases() *role { return r.gets(streams.Leases).puts(streams.Leases + "." + r.Name) }

// knowsPeople grants the requests, whom they concern, and the holds.
func (r *role) knowsPeople() *role {
	return r.gets(streams.Ledger, streams.People, streams.Restrictions)
}

// applies grants the making of streams, and of the consumers that match.
func (r *role) applies(consumers ...string) *role {
	return r.publishes("$JS.API.INFO").listsStreams().calls("*", "CREATE", "UPDATE").each("$JS.API.CONSUMER.CREATE.%s", consumers)
}

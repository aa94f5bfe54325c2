package permissions

import (
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/streams"
)

// everyService grants what the worker does for whichever service runs on it.
func everyService(f *fleet) {
	serve := func(name string) *role {
		r := f.role(name)
		r.Subscribe = with(r.Subscribe, rpcSubject(name+".>"))
		// The audit bucket says whether the ledger is whole.
		return r.publishes(info).gets(streams.Audit, streams.Parked).answers("gateway").reads(f.Storage.Journal, "ledger/*", "marks/*", journal.CatalogKey)
	}
	serve("gateway")
	for _, c := range f.Consumers() {
		// A parked event is read from its stream again to be retried.
		serve(c.Service()).gets(streams.Ledger).emits(event.Parked{}).
			pulls(c.Name).publishes("$KV." + streams.Parked + "." + c.Name + ".*").readsStreams(c.Stream)
	}
}

// control is the services that every kind of store depends on.
func control(f *fleet) {
	s := f.Storage
	f.role("requests").
		emits(event.PlanRequested{}, event.LegalCheckRequested{}, event.Authorised{}, event.VerificationRequested{}, event.NotificationRequested{}).
		emits(event.StateChanged{}, event.VisibilityChanged{}).takesLeases().
		puts(streams.Ledger, streams.People, streams.Restrictions, streams.Tokens, streams.Audit, streams.Refused, streams.Parked).repairs(f).
		each("$JS.API.CONSUMER.MSG.NEXT.KV_%s.*", streams.Buckets()).asks("excisor.sound", "excisor.search-past", "excisor.review-obligations").answers("verifier").
		applies(">").readsStreams("*").pulls(streams.IntakeConsumer().Durable).calls(streams.Intake, "MSG.DELETE").
		reads(s.Journal, "*").records(s.Journal, "requests/*/request.json", "requests/*/plan-*", "restrictions/*", "audit/*", "ledger/*", journal.CatalogKey).
		each("$JS.API.STREAM.PURGE.%s", []string{streams.Chain, streams.Changes}).
		ownsKeys("requests").ownsKeys("reasons").makesKeys("replies").records(s.Keys, "hashing.key")

	f.role("verifier").
		emits(event.Verified{}, event.Resurfaced{}, event.AuditRequested{}).knowsPeople().takesLeases().listsStreams().
		reads(s.Lake, "*").reads(s.Journal, "*").
		records(s.Journal, "requests/*/verification*", "requests/*/receipt.json", "receipt-key.json", "audits/*", "marks/*").
		puts(streams.Audit+".marks/journal/audits", streams.Audit+".marks/journal/receipt-key", streams.Audit+".marks/journal/ledger/pulse").asks("requests.note").
		usesKeys("requests").makesKeys("receipts")

	f.role("notifier").
		emits(event.Notified{}, event.Answered{}).
		reads(s.Journal, "requests/*", "opendsr/*").
		records(s.Journal, "requests/*/notices.json", "requests/*/callbacks.json", "opendsr/signers/*").
		usesKeys("requests").ownsKeys("replies").makesKeys("opendsr")

	gateway := f.role("gateway").
		asks(">").listsStreams().gets(streams.Tokens).puts(streams.Tokens, streams.Parked).
		publishes("$JS.API.CONSUMER.PAUSE.>", "$JS.API.CONSUMER.RESET.>").
		reads(s.Journal, "requests/*", "opendsr/*", "tokens/*").records(s.Journal, "opendsr/*", "tokens/*", "ledger/pauses.json", "ledger/discarded/*").makesKeys("opendsr")
	for _, c := range f.Consumers() {
		gateway.readsStreams(c.Stream) // to replay it
	}
}

// datomic is the chain from a source to its served rows.
func datomic(f *fleet) {
	s := f.Storage
	f.role("excisor").
		emits(event.Planned{}, event.Excised{}).answers("requests").knowsPeople().takesLeases().
		reads(s.Lake, "*").reads(s.Journal, "*").records(s.Journal, "requests/*/draft-*", "requests/*/excised*", "garbage/*", journal.PromiseKey).owns(s.Lake, "lookups/*").
		usesKeys("requests")

	for _, name := range []string{"discovery", "extractor"} {
		f.role(name).reads(s.Lake, "logs/*", "indexes/logs/*", "manifests/logs/*").reads(s.Journal, "requests/*", "epochs/*")
	}
	f.role("discovery").emits(event.Discovered{})
	f.role("extractor").
		emits(event.Reextracted{}, event.ExcisionSeen{}, event.SourceRewound{}, event.LogExtended{}, event.ReextractionRequested{}).takesLeases().
		roots("lake", s.Lake, "manifests/logs/*").records(s.Journal, "epochs/*").owns(s.Lake, "logs/*", "indexes/logs/*", "manifests/logs/*/page-*")

	for _, name := range []string{"cache", "serving"} {
		f.role(name).takesLeases().reads(s.Lake, "logs/*", "caches/*", "indexes/*", "manifests/*").reads(s.Journal, "requests/*", "epochs/*")
	}
	f.role("cache").
		emits(event.CacheDeferred{}, event.CacheRebuilt{}, event.CacheExtended{}).
		roots("lake", s.Lake, "manifests/caches/*").owns(s.Lake, "caches/*", "indexes/caches/*", "manifests/caches/*/page-*")
	f.role("serving").
		emits(event.Served{}).gets(streams.Restrictions).roots("lake", s.Lake, "manifests/datasets*").records(s.Journal, "marks/tables/*").usesKeys()
}

// repairs grants comparing NATS with the journal, and clearing what is damaged there.
func (r *role) repairs(f *fleet) *role {
	for _, d := range f.Datasets {
		if d.Mode.Propagated() {
			r.calls(streams.Dataset(d.Name).Name, "DELETE")
		}
	}
	return r.gets(streams.Buckets()...).each("$JS.API.STREAM.PURGE.KV_%s", streams.Buckets()).publishes("$JS.API.CONSUMER.PAUSE.>", "$JS.API.CONSUMER.RESET.>")
}

// operations is whoever runs rebuild, doctor and keys rotate, and a NATS node, which
// asks the others what was deleted while it was away.
func operations(f *fleet) {
	s := f.Storage
	rebuilt := []string{streams.Ledger, streams.People, streams.Restrictions, streams.Tokens, streams.Audit, streams.Parked, streams.Refused}
	operator := f.role("operator").publishes(info).puts(rebuilt...).repairs(f)
	for _, c := range f.Consumers() {
		operator.applies(c.Stream + ".>")
	}
	stores := []config.Location{s.Lake, s.Journal, s.Keys, s.Backups}
	for _, series := range f.Series {
		stores = append(stores, series.Location)
	}
	for _, one := range f.Stores {
		stores = append(stores, one.Location())
	}
	for _, store := range stores {
		operator.reads(store).onBucket("Advise", toAdvise, store)
	}
	operator.reads(s.Journal, "*").records(s.Journal, "ledger/*", "audit/*").reads(s.Keys, "*").
		onObjects("RotateKeys", []string{"s3:PutObject", "s3:DeleteObject", "s3:DeleteObjectVersion"}, s.Keys, "*").
		unwraps().wraps().onKey("MasterKey", s.MasterKey, "kms:DescribeKey", "kms:GetKeyRotationStatus")

	f.role("node").publishes(info)
}

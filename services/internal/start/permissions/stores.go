package permissions

import (
	"strings"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/streams"
)

// Each function here grants what one kind of store takes, to its own service and to
// the others. A permission cannot match part of a stream's name, so each stream is named.

// eraser is the service that plans and erases for a store. It can answer for no other.
func (f *fleet) eraser(name string) *role {
	its, s := event.Scope{Store: name}, f.Storage
	service := streams.StoreService(name)
	f.role("requests").emits(streams.Authorisation(its)).asks(service + ".screen")
	f.role("excisor").asks(service+".preview", service+".look-back")
	f.exporter(service)
	return f.role(service).emits(event.StorePlanned{Scope: its}, event.StorePostponed{Scope: its}, event.StoreErased{Scope: its}).
		answers("excisor", "requests").knowsPeople().takesLeases().usesKeys("requests").
		reads(s.Journal, "requests/*").records(s.Journal, "requests/*/store."+strings.ReplaceAll(name, "/", ".")+".*")
}

// exporter lets the vault, and no other service, ask for a person's records.
func (f *fleet) exporter(service string) {
	if service != "vault" {
		f.role("vault").asks(service+".export", service+".transfer.*")
		f.role(service).answers("vault")
	}
}

// configured grants each configured store its two services. The one that verifies can
// neither write the other's records nor say that it has erased.
func configured(f *fleet) {
	s := f.Storage
	for _, name := range f.ConfiguredStores() {
		its, state, debts := event.Scope{Store: name}, "stores/"+name+".json", journal.DebtsKeys(name)
		f.role("requests").asks(streams.StoreService(name) + ".preview") // about a held person
		f.eraser(name).reads(s.Journal, state).records(s.Journal, state).reads(s.Journal, debts...).records(s.Journal, debts...)
		f.role("requests").reads(s.Journal, debts...)
		f.role("excisor").asks(streams.StoreService(name) + ".audit-catalog")
		f.role("requests").emits(event.StoreVerificationRequested{Scope: its})
		f.role("verifier").asks(streams.VerifyingService(name) + ".look")
		f.role(streams.VerifyingService(name)).emits(event.StoreVerified{Scope: its}, event.StorePostponed{Scope: its}).
			answers("verifier").knowsPeople().usesKeys("requests").reads(s.Journal, "requests/*").reads(s.Journal, debts...).records(s.Journal, "requests/*/verify."+name+".*")
	}
}

// parquet grants each such store its files, and its manifest and indexes in the lake.
func parquet(f *fleet) {
	s := f.Storage
	for _, one := range f.Stores {
		if one.Type != config.Parquet {
			continue
		}
		root, lifts := "manifests/stores/"+one.Name+".json", "stores/"+one.Name+".lifts.json"
		own, service := []string{"manifests/stores/" + one.Name + "/*", "indexes/stores/" + one.Name + "/*"}, streams.StoreService(one.Name)
		for _, reader := range []string{service, streams.VerifyingService(one.Name)} {
			f.role(reader).reads(one.Location(), "*").reads(s.Lake, append(own, root)...).reads(s.Journal, lifts, marks.Prefix+"lake/"+root)
		}
		f.role(service).answers("series").owns(one.Location(), "*").owns(s.Lake, append(own, root)...).roots("lake", s.Lake, root).records(s.Journal, lifts)
		f.role("series").asks(service + ".lift")
	}
}

func triggers(f *fleet) {
	requests := f.role("requests").keepsRefused("refused")
	requests.Subscribe = with(requests.Subscribe, streams.OutcomeSubject(""), streams.OutcomeSubject("*"))
	for _, t := range f.Triggers {
		if t.Stream == "" {
			requests.calls(t.StreamName(), "MSG.DELETE", "DELETE")
			continue
		}
		// It may read someone else's stream, and delete nothing there but its own consumer.
		consumer := t.Stream + "." + streams.FollowerName(t.Name)
		requests.publishes("$JS.API.CONSUMER.MSG.NEXT."+consumer, "$JS.ACK."+consumer+".>", "$JS.API.CONSUMER.DELETE."+consumer)
	}
}

func datasets(f *fleet) {
	serving := f.role("serving").
		onTables("CreateTable", "DescribeTable", "DescribeTimeToLive", "UpdateTimeToLive", "BatchGetItem", "Query", "Scan", "PutItem", "BatchWriteItem")
	verifier := f.role("verifier").onTables("BatchGetItem", "Scan", "ListTables").seesTableCopies()
	f.role("excisor").onTables("BatchGetItem", "Scan") // a preview counts the rows that would change
	f.role("operator").onTables("DescribeTimeToLive", "Scan", "ListTables").seesTableCopies()
	for _, d := range f.Datasets {
		stream := streams.Dataset(d.Name)
		verifier.readsStreams(stream.Name)
		if d.Mode.Propagated() {
			serving.publishes(stream.Subjects...).calls(stream.Name, "*", "MSG.*")
		} else {
			serving.calls(stream.Name, "DELETE") // it may once have had one
		}
	}
}

func series(f *fleet) {
	s, files := f.Storage, []string{"series/*", "indexes/series/*", "manifests/series/*"}
	owner := f.role("series").emits(event.StoreDeferred{}, event.StoreCleared{}).knowsPeople().takesLeases().reads(s.Journal, "requests/*").
		reads(s.Lake, files...).owns(s.Lake, files...).roots("lake", s.Lake, "manifests/series/*").reads(s.Journal, "series/*").records(s.Journal, "series/*").usesKeys()
	f.role("backups").asks("series.restore", "series.transfer.*")
	owner.answers("backups")
	f.role("requests").asks("series.retry-refused")
	owner.answers("requests").keepsRefused("refused/series")
	for _, one := range f.Series {
		stream := streams.Series(one.Name).Name
		arrivals := journal.ArrivalsKey(journal.SeriesPrefix + one.Name)
		f.eraser(journal.SeriesPrefix+one.Name).reads(s.Journal, arrivals).records(s.Journal, arrivals)
		owner.calls(stream, "CREATE", "UPDATE", "MSG.*", "PURGE").publishes(streams.PaddingSubject(one.Name)).
			reads(one.Location, "*").owns(one.Location, "*")
		for _, reader := range []string{"excisor", "verifier", "backups"} {
			f.role(reader).readsStreams(stream).reads(one.Location, "*")
		}
	}
}

func documents(f *fleet) {
	s, arrivals := f.Storage, journal.ArrivalsKey(journal.Documents)
	f.eraser(journal.Documents).emits(event.StoreCleared{}).asks("requests.note").reads(s.Journal, arrivals).records(s.Journal, arrivals).
		reads(s.Lake, "documents/*").owns(s.Lake, "documents/*").reads(s.Journal, "epochs/*").usesKeys("requests").ownsKeys("documents")
	f.role("requests").answers("vault").emits(event.ExportRequested{})
	f.role("vault").emits(event.Exported{})
	f.exporter("excisor")
	f.role("backups").owns(s.Lake, "documents/*").usesKeys("documents") // to restore them
}

func backups(f *fleet) {
	s := f.Storage
	f.role("backups").
		emits(event.BackedUp{}).knowsPeople().takesLeases().asks("requests.note", "requests.submit", "extractor.settle", "extractor.realign").
		reads(s.Backups, "*").owns(s.Backups, "*").roots("backups", s.Backups, snapshot.CatalogueKey).records(s.Journal, "marks/lake/*").reads(s.Lake, "*").reads(s.Journal, "*").ownsKeys("backups")
	f.role("extractor").answers("backups")
	f.role("requests").emits(event.BackupRequested{}).answers("backups").reads(s.Backups, snapshot.CatalogueKey)
	f.role("verifier").reads(s.Backups, snapshot.CatalogueKey)
}

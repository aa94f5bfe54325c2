//go:build upgrade

package upgrade

import (
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
)

const chain = "EXPUNGE_CHAIN"

// consumers returns those of a service on the chain.
func (m *month) consumers(service string) (its []*jetstream.ConsumerInfo) {
	m.t.Helper()
	stream, err := m.platform.Stream(m.t.Context(), chain)
	m.must(err)
	list := stream.ListConsumers(m.t.Context())
	for info := range list.Info() {
		if strings.HasPrefix(info.Name, service+"-") {
			its = append(its, info)
		}
	}
	m.must(list.Err())
	return its
}

// pausedConsumersAreDeleted happens in the middle of the runbook's maintenance.
func (m *month) pausedConsumersAreDeleted() {
	p := m.joins("during-maintenance", 0)
	commands := m.commands("Maintenance on a store")
	resume := slices.IndexFunc(commands, func(line string) bool { return strings.Contains(line, "resume") })
	m.shell(commands[:resume], "EMAIL="+p.ids["email"])
	p.gone = true

	before := m.consumers("excisor")
	for _, c := range before {
		m.must(m.platform.DeleteConsumer(m.t.Context(), chain, c.Name))
	}
	m.until("the consumers to be made again", func() (any, bool) {
		now := m.consumers("excisor")
		for _, c := range now {
			if !c.Paused || c.Delivered.Consumer > 0 {
				m.t.Fatalf("%s has come back running", c.Name)
			}
		}
		return len(now), len(now) == len(before)
	})
	m.run(failed, "sync")
	m.owes(p)
	m.says(m.doctor(done), "excisor-excise is paused")
	m.shell(commands[resume:])
}

func (m *month) aDiscardedEventIsReplayed() {
	config := m.consumers("extractor")[0].Config
	subject := append(config.FilterSubjects, config.FilterSubject)[0]
	m.send(m.platform, strings.NewReplacer("*", "v1", ">", "v1").Replace(subject), "not an event")
	parked := func() string { return strings.TrimSpace(m.run(done, "parked", "list", "--json")) }
	m.until("the event to be parked", func() (any, bool) { return "it is not", parked() != "" })
	m.run(done, "parked", "discard", "--stale")
	m.follow("After a faulty release", "REQUEST=during-maintenance", "DB="+customers)
	if again := parked(); again != "" {
		m.t.Errorf("after a replay, this is parked: %s", again)
	}
}

func (m *month) theCacheIsDown() {
	p := m.joins("while-cache-is-down", 1)
	m.halt("cache")
	m.asks(p)
	m.stallsFor(p, "cache")
	m.losing("no replica of cache is running", p)
	m.reports("gateway", `expunge_service_replicas{service="cache"} 0`)
	m.bringUp("cache")
	m.follow("An alert says that nothing moves")
	m.reaches(p.role, "completed")
}

// anOutsiderReadsTheLake has a scan that lasts through an erasure.
func (m *month) anOutsiderReadsTheLake() {
	p := m.joins("during-a-scan", 0)
	m.edit("linger: 0s", "linger: 1h")
	m.deploy("extractor", "cache", "verifier")
	m.sync()
	listed := m.follow("A reader of the lake meets a missing file", "DB="+customers)
	m.says(listed, "/logs/", "/caches/")
	m.asks(p)
	m.until("the files to linger", func() (any, bool) {
		status := m.run(done, "status", p.role)
		return status, strings.Contains(status, "segments.linger")
	})
	for _, file := range regexp.MustCompile(`(?m)^file://(.*)`).FindAllStringSubmatch(listed, -1) {
		_, err := os.Stat(file[1])
		m.must(err)
	}
	m.stands(p.role, "erasing")
	m.owes(p)

	m.edit("linger: 1h", "linger: 0s")
	m.deploy("extractor", "cache", "verifier")
	m.sync()
	m.reaches(p.role, "completed")
}

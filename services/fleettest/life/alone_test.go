package life

import (
	"context"
	"io"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/discovery"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/requests"
	"github.com/expunge-fleet/expunge/services/stores/datomic/sources"
)

// lone is a service that runs as its own binary does.
type lone struct {
	t      *testing.T
	probes string
	stop   context.CancelFunc
	exit   func() int

	mu  sync.Mutex
	log strings.Builder
}

func runAlone(t *testing.T, service boot.Service, config string, parts ...host.Part) *lone {
	ctx, stop := context.WithCancel(context.Background())
	p, code := &lone{t: t, stop: stop}, make(chan int)
	p.exit = sync.OnceValue(func() int { return <-code })
	go func() {
		code <- host.Run(ctx, host.Alone(service, parts...), []string{"--config", config, "--probe-listen", "127.0.0.1:0"}, p)
	}()
	t.Cleanup(func() { stop(); p.exit() })
	p.probes = p.logs(`"probes":"(.*?)"`)[1]
	return p
}

func (p *lone) Write(line []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(line)
}

func (p *lone) text() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

func (p *lone) until(what string, holds func() bool) {
	p.t.Helper()
	for began := time.Now(); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Since(began) > 90*time.Second {
			p.t.Fatalf("%s never came; the log:\n%s", what, p.text())
		}
	}
}

// logs waits for a pattern in the log.
func (p *lone) logs(pattern string) (match []string) {
	p.t.Helper()
	wanted := regexp.MustCompile(pattern)
	p.until(pattern, func() bool { match = wanted.FindStringSubmatch(p.text()); return match != nil })
	return match
}

func (p *lone) get(path string) (int, string) {
	p.t.Helper()
	response, err := http.Get("http://" + p.probes + path)
	if err != nil {
		p.t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(body)
}

// is fails unless the process is alive, and is ready or not by both its probe and --ready.
func (p *lone) is(ready bool) {
	p.t.Helper()
	live, _ := p.get("/livez")
	status, _ := p.get("/readyz")
	code := host.Run(p.t.Context(), host.Alone(discovery.Service), []string{"--ready", "--probe-listen", p.probes}, io.Discard)
	if live != http.StatusOK || (status == http.StatusOK) != ready || (code == 0) != ready {
		p.t.Fatalf("/livez %d, /readyz %d, --ready exits %d; the log:\n%s", live, status, code, p.text())
	}
}

func TestAServiceWaitsForNATSAndForRequestsAndThenDrains(t *testing.T) {
	t.Parallel()
	outside := scenario.NewOutside(t)
	draining, finish := make(chan struct{}), make(chan struct{})
	slow := discovery.Service
	slow.Tasks = func(env boot.Env) []worker.Task {
		return append(discovery.Service.Tasks(env), func(g *worker.Group, _ worker.Runtime) error {
			g.Go(func() {
				<-g.Accepting.Done()
				close(draining)
				select {
				case finish <- struct{}{}:
				case <-g.Working.Done():
				}
			})
			return nil
		})
	}
	early := runAlone(t, slow, outside.Config("user: fleet, password: fleet"), host.Lake)
	early.logs("connect to NATS")
	early.is(false)

	outside.StartNATS(false)
	early.logs("start the requests service")
	early.is(false)

	keeper := runAlone(t, requests.Service(sources.Open), outside.Config("user: fleet, password: fleet, monitor: "+outside.Monitor), host.Keyring(kmskey.Open), host.Backups, host.Sources)
	early.logs(`"ready"`)
	early.is(true)

	early.logs("it is not known whether NATS syncs")
	keeper.logs("acks a write before it is on disk")
	keeper.logs(`"ready"`)
	if _, metrics := keeper.get("/metrics"); !strings.Contains(metrics, "\nexpunge_nats_sync_always 0\n") ||
		!strings.Contains(metrics, `expunge_consumer_lag_events{consumer="cache-erase"} 0`) {
		t.Errorf("the metrics of requests:\n%s", metrics)
	}
	if _, metrics := early.get("/metrics"); strings.Contains(metrics, "expunge_nats_sync_always") || !strings.Contains(metrics, `consumer="discovery-find"`) {
		t.Errorf("the metrics of discovery:\n%s", metrics)
	}

	early.stop()
	<-draining
	early.is(false)
	<-finish
	if code := early.exit(); code != 0 {
		t.Errorf("it exits %d; the log:\n%s", code, early.text())
	}
}

func TestAServiceThatCannotRunAloneSaysWhyAndExits(t *testing.T) {
	t.Parallel()
	config := scenario.NewOutside(t).Config("replicas: 9")
	for want, args := range map[string][]string{
		"nats.replicas can be at most 5": {"--config", config},
		"cannot read the configuration":  {"--config", config + ".missing"},
		"--log-level takes":              {"--log-level", "loud"},
		"no arguments":                   {"now"},
	} {
		var stderr strings.Builder
		if code := host.Run(t.Context(), host.Alone(discovery.Service), args, &stderr); code != 2 || !strings.Contains(stderr.String(), want) {
			t.Errorf("%q exits %d: %s", args, code, &stderr)
		}
	}
}

//go:build upgrade

package upgrade

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/e2e/internal/process"
	"github.com/expunge-fleet/expunge/e2e/internal/runbook"
)

// company runs today's services apart, each as its own NATS user with the generated permissions.
type company struct {
	*apart
	// config is what the operator has last written, and backEnds the part of it that never changes.
	config, backEnds string
	source           string
	runbook          map[string]string
	records          []record
	// The publishers have generated users. The platform team's is the only one that may do anything.
	publisher, seriesPublisher, platform jetstream.JetStream
}

// ownServices are those of a fleet with no configured store.
var ownServices = slices.DeleteFunc(slices.Clone(services), func(s string) bool { return strings.HasSuffix(s, "-crm") })

// newCompany starts NATS and the databases for the widest configuration that it will have.
func newCompany(t *testing.T, widest string) *company {
	c := &company{apart: noProcesses(t), config: widest}
	var err error
	c.runbook, err = runbook.Read("../../docs/guides/runbook.md")
	c.must(err)
	c.build = today
	c.spawn("db", today.program("expunge"), "db", "serve", "--data", filepath.Join(c.root, "db"), "--listen", "127.0.0.1:0",
		"--config", c.file("db.yaml", widest+"sources: {token: "+secret+"}\n"))
	c.source = c.logs("db", `at (http://[0-9.]+:[0-9]+)`)
	c.backEnds = fmt.Sprintf(`
storage: {lake: data/lake, journal: data/journal, keys: data/keys, backups: data/backups, tables: data/tables, master_key: data/master.key}
sources: {token: %s}
access: {admin_token: %[1]s}
`, secret)

	users := c.run(done, "deploy", "permissions", "--nats", "--config", c.file("widest.yaml", widest+c.backEnds))
	users = strings.Replace(users, "users: [", "users: [\n{user: platform, password: $NATS_PASSWORD_PLATFORM}", 1)
	users = regexp.MustCompile(`\$NATS_PASSWORD_\w+`).ReplaceAllString(users, secret)
	c.spawn("nats", today.program("nats-node"), "--config", c.file("nats.conf", users),
		"--jetstream", "--store_dir", filepath.Join(c.root, "nats"), "--addr", "127.0.0.1", "--port", "-1")
	c.endpoint.NATSURL = "nats://" + c.logs("nats", `client connections on (\S+)`)
	c.publisher, c.seriesPublisher, c.platform = c.connect("publisher"), c.connect("series-publisher"), c.connect("platform")
	return c
}

func (c *company) connect(user string) jetstream.JetStream {
	c.t.Helper()
	conn, err := nats.Connect(c.endpoint.NATSURL, nats.UserInfo(user, secret), nats.CustomInboxPrefix("_INBOX_"+user), nats.Timeout(patience))
	c.must(err)
	c.t.Cleanup(conn.Close)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(patience))
	c.must(err)
	return js
}

// send publishes a message, and returns its sequence.
func (c *company) send(as jetstream.JetStream, subject, format string, args ...any) uint64 {
	c.t.Helper()
	ack, err := as.Publish(c.t.Context(), subject, fmt.Appendf(nil, format, args...))
	c.must(err)
	return ack.Sequence
}

// edit changes the configuration, by pairs of old and new text, and deploys nothing.
func (c *company) edit(pairs ...string) {
	c.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		c.says(c.config, pair[0])
		c.config = strings.Replace(c.config, pair[0], pair[1], 1)
	}
}

func (c *company) configOf(user string) string {
	return strings.ReplaceAll(c.config, "    shards:", "    source: "+c.source+"\n    shards:") + c.backEnds +
		fmt.Sprintf("nats: {url: %q, user: %s, password: %s}\n", c.endpoint.NATSURL, user, secret)
}

// operatorsConfig writes the operator's copy of the configuration, and returns its path.
func (c *company) operatorsConfig() string { return c.file("operator.yaml", c.configOf("operator")) }

// bringUp starts services that are not running, with the configuration as it now is.
func (c *company) bringUp(services ...string) {
	c.t.Helper()
	for _, service := range services {
		c.launch(build{today.dir, c.configOf(service)}, service, "--probe-listen", "127.0.0.1:0")
	}
	c.awaitReady(services...)
	c.useGateway()
	c.build = today
}

func (c *company) deploy(services ...string) {
	c.t.Helper()
	c.halt(services...)
	c.bringUp(services...)
}

// commands returns the lines of a section of the runbook.
func (c *company) commands(heading string) []string {
	c.t.Helper()
	if c.runbook[heading] == "" {
		c.t.Fatalf("the runbook has no commands under %q", heading)
	}
	return slices.Collect(strings.Lines(c.runbook[heading]))
}

// follow runs a section of the runbook.
func (c *company) follow(heading string, variables ...string) string {
	c.t.Helper()
	return c.shell(c.commands(heading), variables...)
}

// shell runs commands as the operator's shell would. Each must succeed.
func (c *company) shell(commands []string, variables ...string) string {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	shell := exec.CommandContext(ctx, "sh", "-euxc", strings.Join(commands, ""))
	shell.Dir, shell.WaitDelay, shell.Env = c.root, patience, slices.Concat(process.Environment(), variables, []string{
		"PATH=" + today.dir + ":" + os.Getenv("PATH"), "EXPUNGE_SERVER=" + c.endpoint.URL, "EXPUNGE_TOKEN=" + secret, "CONFIG=" + c.operatorsConfig(),
	})
	output, err := shell.CombinedOutput()
	if err != nil {
		c.t.Fatalf("%v\n%s", err, output)
	}
	return string(output)
}

// says fails unless a text has each of some phrases.
func (c *company) says(text string, phrases ...string) {
	c.t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			c.t.Fatalf("there is no %q in:\n%s", phrase, text)
		}
	}
}

// call returns the body of an answer from one of the test's own servers.
func (c *company) call(method, url, body string) string {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	call, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	c.must(err)
	call.Header.Set("Authorization", "Bearer "+secret)
	call.Header.Set("Content-Type", "application/json")
	answer, err := http.DefaultClient.Do(call)
	c.must(err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	c.must(err)
	return string(text)
}

// reports waits until a service's metrics have a line.
func (c *company) reports(service, line string) {
	c.t.Helper()
	url := "http://" + c.logs(service, `"probes":"(.*?)"`) + "/metrics"
	name, _, _ := strings.Cut(strings.Fields(line)[0], "{")
	c.until(service+" to report "+line, func() (any, bool) {
		lines := regexp.MustCompile("(?m)^"+name+".*").FindAllString(c.call(http.MethodGet, url, ""), -1)
		return lines, slices.Contains(lines, line)
	})
}

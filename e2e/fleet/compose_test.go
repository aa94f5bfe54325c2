//go:build fleet

package fleet

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

// drain is how long a service may work on after SIGTERM.
const drain = 20 * time.Second

// loadCompose makes secrets in a new folder, and loads and validates the compose
// file as Docker would. The services log at debug, so that a search covers all they can say.
func loadCompose(t *testing.T, secrets string) *types.Project {
	t.Helper()
	if output, err := exec.Command(filepath.Join(repository, "deploy/secrets.sh"), secrets).CombinedOutput(); err != nil {
		t.Fatalf("secrets.sh: %v\n%s", err, output)
	}
	project, err := composeWith(t, cli.WithEnv([]string{"EXPUNGE_LOG_LEVEL=debug"}), cli.WithEnvFiles(filepath.Join(secrets, "env")), cli.WithDotEnv)
	must(t, err)
	return project
}

func composeWith(t *testing.T, settings ...cli.ProjectOptionsFn) (*types.Project, error) {
	options, err := cli.NewProjectOptions([]string{filepath.Join(repository, "docker-compose.yml")}, append(settings, cli.WithProfiles([]string{"*"}))...)
	must(t, err)
	return options.LoadProject(t.Context())
}

func TestComposeRunsEveryServiceTwiceWithItsOwnSecrets(t *testing.T) {
	project := loadCompose(t, filepath.Join(t.TempDir(), "secrets"))
	commands, err := filepath.Glob(filepath.Join(repository, "services/cmd/expunge-*"))
	must(t, err)
	for i, path := range commands {
		commands[i] = strings.TrimPrefix(filepath.Base(path), "expunge-")
	}
	// The sample has no configured store, so it runs no program of a type of store.
	stores.Same(t, "services", services, slices.DeleteFunc(commands, func(name string) bool { return slices.Contains([]string{"webhook", "postgres", "parquet"}, name) }))

	for _, name := range services {
		c := project.Services[name]
		if c.GetScale() != 2 || *c.Build.Args["COMMAND"] != "expunge-"+name || time.Duration(*c.StopGracePeriod) <= drain || !c.ReadOnly {
			t.Errorf("%s must be two read-only replicas of expunge-%s, with time to drain", name, name)
		}
		for variable, value := range c.Environment {
			for secret, text := range project.Environment {
				foreign := strings.HasPrefix(secret, "NATS_PASSWORD_") && secret != "NATS_PASSWORD_"+strings.ToUpper(name) ||
					secret == "EXPUNGE_ACCESS_ADMIN_TOKEN" && name != "gateway"
				if foreign && *value == text {
					t.Errorf("%s has %s in %s", name, secret, variable)
				}
			}
		}
	}
	for name, c := range project.Services {
		if slices.ContainsFunc(c.Ports, func(port types.ServicePortConfig) bool { return port.HostIP != "127.0.0.1" }) {
			t.Errorf("%s publishes a port beyond loopback", name)
		}
	}
}

func TestComposeHasNoDefaultSecrets(t *testing.T) {
	if _, err := composeWith(t); err == nil || !strings.Contains(err.Error(), "required variable") {
		t.Errorf("without secrets: %v", err)
	}
}

func TestSecretsAreNeverReplaced(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "secrets")
	loadCompose(t, dir)
	before := string(read(t, dir, "env"))
	if err := exec.Command(filepath.Join(repository, "deploy/secrets.sh"), dir).Run(); err == nil || string(read(t, dir, "env")) != before {
		t.Errorf("a second run must fail, and change nothing: %v", err)
	}
}

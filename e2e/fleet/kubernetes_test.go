//go:build fleet

package fleet

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

// manifest has the fields that the test reads, of any kind of resource.
type manifest struct {
	Kind     string
	Metadata struct{ Name, Namespace string }
	Data     map[string]string
	Spec     struct {
		Replicas int
		Template struct{ Spec pod }
	}
}

type pod struct {
	TerminationGracePeriodSeconds float64
	SecurityContext               struct{ RunAsNonRoot bool }
	Containers                    []struct {
		Image                         string
		LivenessProbe, ReadinessProbe map[string]any
		SecurityContext               struct{ ReadOnlyRootFilesystem bool }
		EnvFrom                       []struct{ ConfigMapRef struct{ Name string } }
		Env                           []struct {
			Name, Value string
			ValueFrom   struct{ SecretKeyRef struct{ Key string } }
		}
	}
}

// buildOverlay builds the overlay that docs/guides/deploying.md shows, and returns its resources by kind and name.
func buildOverlay(t *testing.T) map[string]manifest {
	dir := t.TempDir()
	must(t, os.CopyFS(filepath.Join(dir, "deploy"), os.DirFS(filepath.Join(repository, "deploy"))))
	overlay := regexp.MustCompile("(?s)```yaml\n(# production/kustomization.yaml.*?)```").FindSubmatch(read(t, repository, "docs/guides/deploying.md"))
	if overlay == nil {
		t.Fatal("docs/guides/deploying.md shows no overlay")
	}
	dir = filepath.Join(dir, "production")
	grant(t, dir)
	must(t, os.WriteFile(filepath.Join(dir, "kustomization.yaml"), overlay[1], 0o600))
	built, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), dir)
	must(t, err)
	all := map[string]manifest{}
	for _, resource := range built.Resources() {
		text, err := resource.MarshalJSON()
		must(t, err)
		m := decode[manifest](t, text)
		all[m.Kind+"/"+m.Metadata.Name] = m
	}
	return all
}

func TestKustomizeBuildsWhatComposeRuns(t *testing.T) {
	all, project := buildOverlay(t), loadCompose(t, filepath.Join(t.TempDir(), "secrets"))
	for name, m := range all {
		if m.Kind == "Secret" || m.Kind != "Namespace" && m.Metadata.Namespace != "expunge" {
			t.Errorf("%s is a secret, or outside the namespace", name)
		}
		if strings.HasPrefix(name, "ConfigMap/nats") && (m.Data["nats.conf"] == "" || !strings.Contains(m.Data["users.conf"], "EXPUNGE_TRIGGER_closed")) {
			t.Errorf("%s must have the base's node and the overlay's users", name)
		}
		p := m.Spec.Template.Spec
		if slices.Contains(storeServices, m.Metadata.Name) && m.Kind == "Deployment" && all["ConfigMap/"+p.Containers[0].EnvFrom[0].ConfigMapRef.Name].Kind == "" {
			t.Errorf("%s lacks the fleet's settings", name)
		}
		for _, c := range p.Containers {
			if !p.SecurityContext.RunAsNonRoot || !c.SecurityContext.ReadOnlyRootFilesystem || c.LivenessProbe == nil || c.ReadinessProbe == nil || p.TerminationGracePeriodSeconds <= drain.Seconds() {
				t.Errorf("%s must be confined and probed, with time to drain: %+v", name, p)
			}
		}
	}
	for _, name := range []string{"Deployment/datomic-bridge", "PodDisruptionBudget/nats", "Deployment/store-crm", "Deployment/verify-crm", "Deployment/store-shop", "Deployment/verify-shop", "Deployment/store-clicks", "Deployment/verify-clicks"} {
		if all[name].Kind == "" {
			t.Errorf("there is no %s", name)
		}
	}
	for _, service := range services {
		deployment := all["Deployment/"+service]
		if deployment.Spec.Replicas != 2 || all["PodDisruptionBudget/"+service].Kind == "" || all["ServiceAccount/"+service].Kind == "" {
			t.Fatalf("%s must have two replicas, a disruption budget and an account", service)
		}
		// The fault test runs the compose file, so the same settings are the proof for these.
		c, compose := deployment.Spec.Template.Spec.Containers[0], project.Services[service].Environment
		got := slices.Collect(maps.Keys(all["ConfigMap/"+c.EnvFrom[0].ConfigMapRef.Name].Data))
		for _, variable := range c.Env {
			if got = append(got, variable.Name); variable.ValueFrom.SecretKeyRef.Key != "" && project.Environment[variable.ValueFrom.SecretKeyRef.Key] != *compose[variable.Name] {
				t.Errorf("%s takes %s from the wrong secret", service, variable.Name)
			}
		}
		want := slices.DeleteFunc(slices.Collect(maps.Keys(compose)), regexp.MustCompile(`^AWS_|_ENDPOINT$|_LOG_LEVEL$`).MatchString)
		stores.Same(t, "settings of "+service, got, want)
	}

	nats := all["StatefulSet/nats"]
	c, compose := nats.Spec.Template.Spec.Containers[0], project.Services["nats-0"]
	var got []string
	for _, variable := range c.Env {
		got = append(got, variable.Name)
	}
	stores.Same(t, "settings of NATS", got, slices.DeleteFunc(slices.Collect(maps.Keys(compose.Environment)), regexp.MustCompile("PASSWORD").MatchString))
	if nats.Spec.Replicas != 3 || c.Image != *compose.Build.Args["COMMAND"] {
		t.Errorf("NATS is %d nodes of %s, want three of what compose builds", nats.Spec.Replicas, c.Image)
	}
}

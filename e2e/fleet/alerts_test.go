//go:build fleet

package fleet

import (
	"io"
	"regexp"
	"slices"
	"strings"

	"sigs.k8s.io/kustomize/kyaml/yaml"
)

var (
	metricName = regexp.MustCompile(`expunge_[a-z_]+`)
	groupedBy  = regexp.MustCompile(`by \(([a-z]+)\)`)
)

// checkAlerts fails if a rule names a metric, or a label of it, that no replica serves.
func (b *bank) checkAlerts() {
	b.t.Helper()
	var served strings.Builder
	for _, p := range b.replicas(everyService...) {
		response, err := probes.Get("http://" + p.addresses["9090"] + "/metrics")
		must(b.t, err)
		_, err = io.Copy(&served, response.Body)
		response.Body.Close()
		must(b.t, err)
	}
	if marks.MatchString(served.String()) {
		b.t.Error("a metric has a personal value")
	}
	var file struct {
		Groups []struct {
			Rules []struct{ Alert, Expr string }
		}
	}
	must(b.t, yaml.Unmarshal(read(b.t, repository, "deploy/alerts.yaml"), &file))
	for _, rule := range file.Groups[0].Rules {
		names := slices.Compact(metricName.FindAllString(rule.Expr, -1))
		sample := `(?m)^` + metricName.FindString(rule.Expr)
		if label := groupedBy.FindStringSubmatch(rule.Expr); label != nil {
			sample += `\{(.*,)?` + label[1] + `=`
		} else {
			sample += `[ {]`
		}
		if len(names) != 1 || !regexp.MustCompile(sample).MatchString(served.String()) {
			b.t.Errorf("%s: the fleet does not serve the one metric of %s", rule.Alert, rule.Expr)
		}
	}
}

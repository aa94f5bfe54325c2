//go:build fleet

package fleet

import (
	"encoding/json"
	"encoding/xml"
	"maps"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// need is a permission that a service's call took.
type need struct{ service, action, resource string }

// describe tells from a request what it asks of AWS.
func describe(r *http.Request, body []byte, upstream string) call {
	c := call{Request: r, body: body, upstream: upstream}
	target, operation, found := strings.Cut(r.Header.Get("X-Amz-Target"), ".")
	if !found {
		c.api, c.operation, c.resource = "s3", r.Method, strings.Trim(r.URL.Path, "/")
		c.place, _, _ = strings.Cut(c.resource, "/")
		c.writes = r.Method != http.MethodGet && r.Method != http.MethodHead
		return c
	}
	c.api, c.operation, c.place = "dynamodb", operation, "moto"
	if target == "TrentService" {
		c.api, c.place = "kms", "kms"
		return c
	}
	var about struct {
		TableName, IndexName string
		RequestItems         map[string]json.RawMessage
	}
	_ = json.Unmarshal(body, &about) // with no table, no policy allows it
	if c.resource = about.TableName; about.IndexName != "" {
		c.resource += "/index/" + about.IndexName
	}
	for c.resource = range about.RequestItems {
		break
	}
	c.writes = slices.Contains([]string{"PutItem", "UpdateItem", "DeleteItem", "BatchWriteItem"}, operation)
	return c
}

// needsOf returns what IAM would have asked of a call.
func needsOf(service string, c call, status int) []need {
	const account = ":us-east-1:123456789012:"
	switch {
	case c.api == "kms":
		return []need{{service, "kms:" + c.operation, "arn:aws:kms" + account + "key/master"}}
	case c.resource == "backup-vaults": // AWS Backup names its calls by their paths, as S3 does
		return []need{{service, "backup:ListBackupVaults", "*"}}
	case c.operation == "ListTables" || c.operation == "ListBackups" || c.operation == "ListExports":
		return []need{{service, "dynamodb:" + c.operation, "*"}}
	case c.api == "dynamodb":
		return []need{{service, "dynamodb:" + c.operation, "arn:aws:dynamodb" + account + "table/" + c.resource}}
	}
	var needs []need
	add := func(action, resource string) {
		needs = append(needs, need{service, "s3:" + action, "arn:aws:s3:::" + resource})
	}
	versioned := map[bool]string{true: "Version"}
	switch query := c.URL.Query(); {
	case query.Has("delete"):
		var batch deletion
		_ = xml.Unmarshal(c.body, &batch) // the server has refused what does not decode
		for _, o := range batch.Objects {
			add("DeleteObject"+versioned[o.Version != ""], c.place+"/"+o.Key)
		}
	case c.resource == c.place:
		add(bucketAction(c), c.place)
	case c.Method == http.MethodDelete && query.Has("uploadId"):
		add("AbortMultipartUpload", c.resource)
	case c.Method == http.MethodDelete:
		add("DeleteObject"+versioned[query.Has("versionId")], c.resource)
	case c.writes:
		add("PutObject", c.resource)
		if c.Header.Get("If-Match") != "" {
			add("GetObject", c.resource)
		}
	case query.Has("tagging"):
		add("GetObject"+versioned[query.Has("versionId")]+"Tagging", c.resource)
	default:
		add("GetObject"+versioned[query.Has("versionId")], c.resource)
		if status == http.StatusNotFound { // to whoever may not list, S3 answers 403 instead
			add("ListBucket", c.place)
		}
	}
	return needs
}

func bucketAction(c call) string {
	for parameter, action := range map[string]string{
		"list-type": "ListBucket", "versions": "ListBucketVersions", "uploads": "ListBucketMultipartUploads",
		"versioning": "GetBucketVersioning", "object-lock": "GetBucketObjectLockConfiguration", "replication": "GetReplicationConfiguration",
		"lifecycle": "GetLifecycleConfiguration",
	} {
		if c.Method == http.MethodGet && c.URL.Query().Has(parameter) {
			return action
		}
	}
	if c.Method == http.MethodHead {
		return "ListBucket"
	}
	return "an action that this test does not know: " + c.Method + " ?" + c.URL.RawQuery
}

// policy is a file that `deploy permissions` writes. It allows, and never denies.
type policy struct {
	Statement []struct {
		Effect           string
		Action, Resource []string
	}
}

// allowed returns the test of a need against its service's policy in dir.
func allowed(t *testing.T, dir string) func(need) bool {
	policies, patterns := map[string]policy{}, map[string]*regexp.Regexp{}
	for _, service := range append([]string{"operator"}, everyService...) {
		policies[service] = decode[policy](t, read(t, dir, service+".json"))
	}
	return func(n need) bool {
		for _, s := range policies[n.service].Statement {
			if s.Effect != "Allow" {
				t.Fatalf("the policy of %s has the effect %q", n.service, s.Effect)
			}
			for _, resource := range s.Resource {
				if patterns[resource] == nil {
					patterns[resource] = regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(resource), `\*`, ".*") + "$")
				}
				if slices.Contains(s.Action, n.action) && patterns[resource].MatchString(n.resource) {
					return true
				}
			}
		}
		return false
	}
}

var unique = regexp.MustCompile(`[0-9a-f-]{32,}[-0-9]*|[0-9]{6,}`)

// checkPolicies fails for each call made so far that its service's policy does not allow.
func (c *cloud) checkPolicies(t *testing.T) {
	c.mu.Lock()
	defer c.mu.Unlock()
	allows, callers, refused := allowed(t, c.stack.granted("iam")), map[string]bool{}, map[string]bool{}
	for n := range c.needs {
		if callers[n.service] = true; !allows(n) {
			refused[n.service+" lacks "+n.action+" on "+unique.ReplaceAllString(n.resource, "…")] = true
		}
	}
	for _, what := range slices.Sorted(maps.Keys(refused)) {
		t.Error(what)
	}
	for _, service := range everyService {
		if !callers[service] && !t.Failed() {
			t.Errorf("no call of %s was seen", service)
		}
	}
}

func TestEachStoreHasOneWriterInIAM(t *testing.T) {
	dir := t.TempDir()
	grant(t, dir)
	allows := allowed(t, filepath.Join(dir, "iam"))
	const s3 = "arn:aws:s3:::expunge-"
	for _, c := range []struct {
		action, resource string
		only             []string
	}{
		{"s3:PutObject", s3 + "lake/logs/br/s0/customers/a.avro", []string{"extractor"}},
		{"s3:PutObject", s3 + "lake/caches/br/s0/customers/a.avro", []string{"cache"}},
		{"s3:PutObject", s3 + "journal/requests/a/plan-1.json", []string{"requests"}},
		{"s3:PutObject", s3 + "journal/requests/a/draft-1.json", []string{"excisor"}},
		{"s3:PutObject", s3 + "journal/requests/a/store.crm.1.json", []string{"store-crm"}},
		{"s3:PutObject", s3 + "journal/requests/a/store.documents.1.json", []string{"vault"}},
		{"s3:PutObject", s3 + "journal/requests/a/store.series.sign-ins.1.json", []string{"series"}},
		{"s3:PutObject", s3 + "journal/requests/a/verify.crm.1.json", []string{"verify-crm"}},
		{"s3:PutObject", s3 + "journal/requests/a/receipt.json", []string{"verifier"}},
		{"s3:DeleteObjectVersion", s3 + "lake/logs/br/s0/customers/a.avro", []string{"extractor"}},
		{"s3:DeleteObjectVersion", s3 + "journal/audit/000000000001.json", nil},
		{"s3:DeleteObjectVersion", s3 + "journal/requests/a/plan-1.json", nil},
		{"s3:PutObject", "arn:aws:s3:::website/sign-ins/a.avro", []string{"series"}},
		{"s3:GetObject", "arn:aws:s3:::website/sign-ins/a.avro", []string{"series", "excisor", "verifier", "backups"}},
		{"s3:GetObject", "arn:aws:s3:::website/sign-ins-old/a.avro", nil},
		{"s3:PutObject", "arn:aws:s3:::analytics/clicks/a.parquet", []string{"store-clicks"}},
		{"s3:GetObject", "arn:aws:s3:::analytics/clicks/a.parquet", []string{"store-clicks", "verify-clicks"}},
		{"s3:PutObject", s3 + "lake/manifests/stores/clicks.json", []string{"store-clicks"}},
		{"dynamodb:PutItem", "arn:aws:dynamodb:us-east-1:123456789012:table/expunge-profiles", []string{"serving"}},
		{"dynamodb:Scan", "arn:aws:dynamodb:us-east-1:123456789012:table/expunge-profiles", []string{"serving", "excisor", "verifier"}},
	} {
		for _, service := range everyService {
			if got, want := allows(need{service, c.action, c.resource}), slices.Contains(c.only, service); got != want {
				t.Errorf("%s may %s on %s: %v, want %v", service, c.action, c.resource, got, want)
			}
		}
	}
	for _, service := range []string{"discovery", "extractor", "cache"} {
		if allows(need{service, "kms:Decrypt", "arn:aws:kms:us-east-1:123456789012:key/master"}) {
			t.Errorf("%s may use the master key", service)
		}
	}
}

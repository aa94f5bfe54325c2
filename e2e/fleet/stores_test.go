//go:build fleet

package fleet

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

// checkStores compares the source, the segments, the caches and the tables with the model.
func (b *bank) checkStores() {
	b.t.Helper()
	for _, database := range databases {
		log := decodeLines[stores.Record](b.t, b.expunge(0, "db", "log", database))
		var want []fact
		for _, p := range b.people {
			want = append(want, p.facts(database)...)
		}
		stores.Same(b.t, "datoms in "+database, factsOf(log), want)
		stores.Same(b.t, "records in the segments of "+database, b.datoms("logs/"+database), log)
		stores.Same(b.t, "records in the cache of "+database, b.datoms("caches/"+database), log)
	}
	for _, dataset := range []string{"profiles", "devices"} {
		var got []string
		for _, item := range b.scan("expunge-" + dataset) {
			if values := item["values"]["S"]; values != nil {
				got = append(got, fmt.Sprint(decode[map[string]any](b.t, []byte(values.(string)))))
			}
		}
		stores.Same(b.t, "rows in "+dataset, got, b.rows(dataset))
	}
}

// factsOf leaves out what the database and expunge write for themselves.
func factsOf(log []stores.Record) (facts []fact) {
	named := map[int64]string{}
	for _, r := range log {
		if slices.Contains(names, r.Attribute) {
			named[r.E] = r.V
		}
	}
	for _, r := range log {
		if namespace, _, _ := strings.Cut(r.Attribute, "/"); slices.Contains([]string{"customer", "device", "card"}, namespace) {
			if r.Ref != 0 {
				r.V = named[r.Ref]
			}
			facts = append(facts, fact{named[r.E], r.Attribute, r.V, r.Added})
		}
	}
	return facts
}

// walk visits every file under a folder. The fleet may remove one meanwhile.
func (b *bank) walk(dir string, visit func(path string, content []byte)) {
	b.t.Helper()
	must(b.t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			var content []byte
			if content, err = os.ReadFile(path); err == nil {
				visit(path, content)
			}
		}
		if os.IsNotExist(err) {
			return nil
		}
		return err
	}))
}

// objects returns the rows of a folder's current objects, which versitygw keeps as plain files.
func (b *bank) objects(bucket, folder string) (all []map[string]any) {
	b.t.Helper()
	b.walk(filepath.Join(b.volume("s3-objects"), bucket, folder), func(path string, content []byte) {
		rows, err := stores.Rows(content)
		if all = append(all, rows...); err != nil {
			b.t.Errorf("%s: %v", path, err)
		}
	})
	return all
}

func (b *bank) datoms(folder string) []stores.Record {
	b.t.Helper()
	return stores.Records(b.objects("expunge-lake", folder))
}

// item is a DynamoDB item: each attribute's value, by its type.
type item map[string]map[string]any

// scan returns every item of a table, straight from moto.
func (b *bank) scan(table string) (items []item) {
	b.t.Helper()
	for query := map[string]any{"TableName": table}; ; {
		body, err := json.Marshal(query)
		must(b.t, err)
		r, err := http.NewRequest(http.MethodPost, "http://"+b.processes["moto"][0].addresses["5000"], nil)
		must(b.t, err)
		r.Header = http.Header{
			"X-Amz-Target": {"DynamoDB_20120810.Scan"}, "Content-Type": {"application/x-amz-json-1.0"},
			"Authorization": {"AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/dynamodb/aws4_request"}, // moto routes by it
		}
		a := b.cloud.forward(describe(r, body, r.URL.Host))
		if a.status != http.StatusOK {
			b.t.Fatalf("scan %s: %s", table, a.body)
		}
		page := decode[struct {
			Items            []item
			LastEvaluatedKey item
		}](b.t, a.body)
		if items = append(items, page.Items...); page.LastEvaluatedKey == nil {
			return items
		}
		query["ExclusiveStartKey"] = page.LastEvaluatedKey
	}
}

// versions returns an object's key for each of its versions and markers under a prefix.
func (b *bank) versions(bucket, prefix string) (keys []string) {
	b.t.Helper()
	for query := (url.Values{"versions": {""}, "prefix": {prefix}}); ; {
		address := b.processes["s3"][0].addresses["7070"]
		r, err := http.NewRequest(http.MethodGet, "http://"+address+"/"+bucket+"?"+query.Encode(), nil)
		must(b.t, err)
		a := b.cloud.forward(b.cloud.signed(describe(r, nil, address), nil))
		var page struct {
			Version, DeleteMarker              []object
			IsTruncated                        bool
			NextKeyMarker, NextVersionIdMarker string
		}
		if err := xml.Unmarshal(a.body, &page); err != nil || a.status != http.StatusOK {
			b.t.Fatalf("list %s: %s", bucket, a.body)
		}
		for _, o := range append(page.Version, page.DeleteMarker...) {
			keys = append(keys, o.Key)
		}
		if !page.IsTruncated {
			return keys
		}
		query["key-marker"], query["version-id-marker"] = []string{page.NextKeyMarker}, []string{page.NextVersionIdMarker}
	}
}

package cli

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/goccy/go-yaml"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
)

// exampleBase supplies each of its keys to the examples that lack it.
var exampleBase = []string{
	"identifiers: {customer-id: {match: uuid}, email: {match: email}}",
	"databases: [{name: customers, shards: [br/s0]}]",
}

// leastSections has every section whose defaults are filled in only when it is present, with as few keys as it allows.
const leastSections = `
datasets: [{name: a, database: customers, key: a/b}]
series: [{name: a, identifiers: {email: a}}]
retention: [{database: customers, attribute: a/b, after: 1d}]
excisor: {collect_garbage: {every: 1d}}
policy: {legal_check: &hook {url: "https://example.com", secret: "env:SECRET"}}
access: {oidc: {issuer: "https://example.com", audience: a, roles: {legal: [a]}}}
notify:
  smtp: {host: example.com, from: a@example.com}
  parties: [{name: a, webhook: *hook, identifiers: [email]}]
  confirm: {domains: [example.com]}
`

func loadExample(t *testing.T, text string) *config.Config {
	t.Helper()
	for _, variable := range regexp.MustCompile(`env:(\w+)`).FindAllStringSubmatch(text, -1) {
		t.Setenv(variable[1], "postgres://example.com/shop") // serves as a secret and as a URL
	}
	for _, line := range exampleBase {
		if key, _, _ := strings.Cut(line, " "); !strings.Contains("\n"+text, "\n"+key) {
			text += line + "\n"
		}
	}
	c, err := config.Parse("example", []byte(text))
	if err == nil {
		err = c.CheckStores(fleet.Factories)
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	return c
}

func TestTheReferenceOfConfigurationIsCurrent(t *testing.T) {
	var given map[string]any
	if err := yaml.Unmarshal([]byte(leastSections), &given); err != nil {
		t.Fatal(err)
	}
	const head = "| key | type | default | meaning |\n|---|---|---|---|\n"
	k, parts := keyTables{t, map[string]bool{}, map[string]string{}, map[string][]string{}}, map[string]string{}
	var sections []string
	eachKey(reflect.ValueOf(*loadExample(t, leastSections)), func(key string, _ reflect.Type, _ reflect.StructField, v reflect.Value) {
		sections = append(sections, key)
		if rows := k.rows("", v, given[key]); rows != "" {
			parts[key] = head + rows
		}
	})
	builtIn, _ := new(catalog.Catalog).Action("")
	parts["built in tags"] = "`" + strings.Join(builtIn.Tags, "`, `") + "`."
	for _, f := range fleet.Factories {
		parts[f.Type] = head + k.rows("", reflect.ValueOf(f.Config()).Elem(), nil)
	}
	page := checkReference(t, "configuration.md", parts)
	for _, key := range sections {
		if !strings.Contains(page, "\n## "+key+"\n") {
			t.Errorf("configuration.md has no heading for %s", key)
		}
	}
	for _, example := range regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(page, -1) {
		loadExample(t, example[1])
	}
}

// eachKey visits the fields of a struct that are keys, with the type that declares each.
func eachKey(v reflect.Value, visit func(key string, owner reflect.Type, field reflect.StructField, v reflect.Value)) {
	for field, value := range v.Fields() {
		switch key := field.Tag.Get("yaml"); key {
		case "", "-":
		case ",inline":
			eachKey(value, visit)
		default:
			visit(key, v.Type(), field, value)
		}
	}
}

// keyTables describes keys by what their packages' source says.
type keyTables struct {
	t        *testing.T
	read     map[string]bool     // by package
	comments map[string]string   // by package.Type.Field
	values   map[string][]string // the constants, by package.Type
}

// fieldComment parts a comment into what follows the field's name, and what it says of the default.
var fieldComment = regexp.MustCompile(`^\w+ (?:is |lists |gives,? )?(.+?)(?: (Required)\.| Default: (.+)\.)?$`)

// rows describes every key under a loaded value. What the file had for it is given, and so is no default.
func (k keyTables) rows(path string, v reflect.Value, given any) (rows string) {
	switch v.Kind() {
	case reflect.Map:
		return k.rows(strings.TrimPrefix(path+".NAME", "."), reflect.Zero(v.Type().Elem()), nil)
	case reflect.Slice:
		if path != "" {
			path += "[]"
		}
		if items, _ := given.([]any); len(items) > 0 {
			return k.rows(path, v.Index(0), items[0])
		}
		return k.rows(path, reflect.Zero(v.Type().Elem()), nil)
	case reflect.Struct:
		inner, _ := given.(map[string]any)
		eachKey(v, func(key string, owner reflect.Type, field reflect.StructField, v reflect.Value) {
			at, comment := strings.TrimPrefix(path+"."+key, "."), k.comments[k.name(owner)+"."+field.Name]
			said := fieldComment.FindStringSubmatch(comment)
			if said == nil || !strings.HasPrefix(comment, field.Name+" ") {
				k.t.Errorf("the key %s has no description; give %s.%s a comment that begins with its name", at, owner, field.Name)
				return
			}
			meaning, usual := strings.ToUpper(said[1][:1])+said[1][1:], cmp.Or(strings.ToLower(said[2]), said[3])
			if variable := field.Tag.Get("env"); variable != "" {
				meaning += " Variable: `" + variable + "`."
			}
			if usual == "" && inner[key] == nil {
				usual = spell(v)
			}
			rows += tableRow("`"+at+"`", k.describe(v.Type()), usual, meaning) + k.rows(at, v, inner[key])
		})
	}
	return rows
}

func (k keyTables) describe(t reflect.Type) string {
	switch values := k.values[k.name(t)]; {
	case len(values) > 0:
		return strings.Join(values, ", ")
	case t == reflect.TypeFor[time.Duration](), t == reflect.TypeFor[catalog.Period]():
		return "duration"
	case t == reflect.TypeFor[store.Secret]():
		return "secret"
	case t == reflect.TypeFor[catalog.Placeholders]():
		return "list"
	case t.Kind() == reflect.Map && len(k.values[k.name(t.Elem())]) > 0:
		return "map to " + k.describe(t.Elem())
	}
	return map[reflect.Kind]string{
		reflect.String: "text", reflect.Int: "number", reflect.Bool: "boolean", reflect.Slice: "list", reflect.Map: "map", reflect.Struct: "section",
	}[t.Kind()]
}

// spell writes a default as the file would.
func spell(v reflect.Value) string {
	const day = 24 * time.Hour
	switch d, isDuration := reflect.TypeAssert[time.Duration](v); {
	case isDuration && d > 0 && d%day == 0:
		return fmt.Sprintf("`%dd`", d/day)
	case isDuration:
		return "`" + strings.Replace(d.String(), "m0s", "m", 1) + "`"
	case v.Kind() == reflect.Struct, v.Kind() == reflect.Map && v.Len() == 0, v.IsZero() && v.Kind() != reflect.Bool:
		return ""
	}
	return "`" + strings.ReplaceAll(fmt.Sprint(v), " ", ", ") + "`"
}

// name returns package.Type, once that package's source has been read.
func (k keyTables) name(t reflect.Type) string {
	if dir, ours := strings.CutPrefix(t.PkgPath(), "github.com/expunge-fleet/expunge/"); ours && !k.read[dir] {
		k.read[dir] = true
		files, _ := filepath.Glob(filepath.Join(repository, dir, "*.go")) // the pattern is well formed
		for _, file := range files {
			if !strings.HasSuffix(file, "_test.go") {
				k.parse(t.PkgPath()+".", file)
			}
		}
	}
	return t.PkgPath() + "." + t.Name()
}

func (k keyTables) parse(prefix, file string) {
	tree, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.ParseComments)
	if err != nil {
		k.t.Fatal(err)
	}
	for node := range ast.Preorder(tree) {
		switch spec := node.(type) {
		case *ast.TypeSpec:
			if s, ok := spec.Type.(*ast.StructType); ok {
				for _, field := range s.Fields.List {
					for _, name := range field.Names {
						k.comments[prefix+spec.Name.Name+"."+name.Name] = strings.Join(strings.Fields(field.Doc.Text()), " ")
					}
				}
			}
		case *ast.ValueSpec:
			for _, value := range spec.Values {
				of, named := spec.Type.(*ast.Ident)
				if text, ok := value.(*ast.BasicLit); ok && named {
					k.values[prefix+of.Name] = append(k.values[prefix+of.Name], strings.ReplaceAll(text.Value, `"`, "`"))
				}
			}
		}
	}
}

package looks

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// StoreName returns the name that a draft gives a store, from that of its database or folder.
func StoreName(source, otherwise string) string {
	name := strings.Trim(notInName.ReplaceAllString(strings.ToLower(source), "-"), "-")
	if name == "" || len(name) > 44 || slices.Contains([]string{"documents", "series", "backups"}, name) {
		return otherwise
	}
	return name
}

// TagOfLook gives the tag for each of the looks that a [Field] finds.
var TagOfLook = map[string]string{"email": "email", "cpf": "cpf", "card": "pan", "phone": "phone-number", "ip": "ip"}

// Singular returns what one row of a table is, by the last word of the table's name.
func Singular(table string) string {
	words := append([]string{""}, Words(table)...)
	last := words[len(words)-1]
	if last == "people" {
		return "person"
	} else if strings.HasSuffix(last, "ss") {
		return last
	}
	return strings.TrimSuffix(last, "s")
}

var (
	notInName = regexp.MustCompile(`[^a-z0-9]+`)
	kindLine  = regexp.MustCompile(`(?m)^  ([a-z0-9-]+): (\{.*?\})(.*)$`)
	nameLine  = regexp.MustCompile(`(?m)^  - name: "?([\w-]+)"?$`)
)

// Join makes one draft of several, each with the sections `identifiers` and `stores` as the stores write them. Kinds of one
// name become one kind if they match alike. If not, they cannot be the same ids, and the later one gets a name of its own.
func Join(drafts ...string) string {
	rules, comments, names := map[string]string{}, map[string]string{}, map[string]bool{}
	var stores, text strings.Builder
	for _, draft := range drafts {
		kinds, entries, _ := strings.Cut(draft, "\nstores:\n")
		for _, line := range kindLine.FindAllStringSubmatch(kinds, -1) {
			kind := unused(line[1], func(kind string) bool { return rules[kind] != "" && rules[kind] != line[2] })
			entries = regexp.MustCompile(`(?m)(^      |[{,] ?)`+line[1]+`: `).ReplaceAllString(entries, "${1}"+kind+": ")
			if rules[kind] == "" {
				rules[kind], comments[kind] = line[2], line[3]
			} else if strings.HasSuffix(kind, "-id") {
				comments[kind] = "  # GUESS: several stores have it. If one numbers its people differently, give it a kind of its own"
			}
		}
		stores.WriteString(nameLine.ReplaceAllStringFunc(entries, func(line string) string {
			name := unused(nameLine.FindStringSubmatch(line)[1], func(name string) bool { return names[name] })
			names[name] = true
			return "  - name: " + YAML(name)
		}))
	}
	text.WriteString("identifiers:\n")
	for _, kind := range slices.Sorted(maps.Keys(rules)) {
		fmt.Fprintf(&text, "  %s: %s%s\n", kind, rules[kind], comments[kind])
	}
	return text.String() + "\nstores:\n" + stores.String()
}

// unused returns a name, with a number after it if it is taken.
func unused(name string, taken func(string) bool) string {
	free := name
	for n := 2; taken(free); n++ {
		free = fmt.Sprint(name, "-", n)
	}
	return free
}

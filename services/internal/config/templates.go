package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/format/letter"
)

// Letters returns the templates of the first of some languages that has any, or else of the fleet's own.
func (n Notify) Letters(languages ...string) letter.Language {
	return n.letters.In(append(languages, n.Language)...)
}

// Languages returns those that have templates.
func (n Notify) Languages() []string { return n.letters.Languages() }

// CheckLanguage returns the language that serves a tag, or says that none does.
func (n Notify) CheckLanguage(tag string) (string, error) {
	served, known := n.letters.Match(tag)
	if !known {
		return "", fmt.Errorf("there are templates only for %s", strings.Join(n.Languages(), ", "))
	}
	return served, nil
}

func finishTemplates(n *Notify, r *report) {
	if n.Templates != "" {
		readTemplates(n, r.file("notify.templates", n.Templates), r)
	}
	check := func(path string, tag *string) {
		served, err := n.CheckLanguage(*tag)
		if err != nil {
			r.fail(path, "%s cannot be %q: %v", path, *tag, err)
		}
		*tag = served
	}
	if n.Language != "" {
		check("notify.language", &n.Language)
	}
	for i := range n.Parties {
		n.Parties[i].Language = cmp.Or(n.Parties[i].Language, letter.English)
		check(fmt.Sprintf("notify.parties[%d].language", i), &n.Parties[i].Language)
	}
}

// readTemplates passes over only what editors and systems leave in a folder, so that no misnamed template goes unnoticed.
func readTemplates(n *Notify, dir string, r *report) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		r.fail("notify.templates", "cannot read the folder %s: %v; `expunge templates write DIR` makes one", dir, errors.Unwrap(err))
	}
	sound := len(r.errors)
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(dir, entry.Name())
		if strings.ContainsAny(name[:1], ".~") || strings.HasSuffix(name, "~") || slices.Contains([]string{"thumbs.db", "desktop.ini"}, strings.ToLower(name)) {
			continue
		}
		data, err := readFile(path)
		if err != nil {
			r.fail("notify.templates", "cannot read %s: %v; the folder holds only files, named as in erased.pt.txt", path, err)
			continue
		}
		text, err := decodeText(path, data)
		if refusal, refused := errors.AsType[*Error](err); refused {
			r.errors = append(r.errors, refusal.Problems...)
			continue
		}
		for _, fault := range n.letters.Add(name, text) {
			r.errors = append(r.errors, place{path, fault.Line}.problem("%s", fault.Reason))
		}
	}
	if len(r.errors) > sound {
		return
	}
	for _, tag := range n.Languages() {
		if missing := n.letters.In(tag).Lacks(); len(missing) > 0 {
			r.fail("notify.templates", "%s is no built-in language, so it needs all of its templates; it lacks %s", tag, strings.Join(missing, ", "))
		}
	}
}

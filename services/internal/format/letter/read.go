package letter

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// slots says which placeholders a message may have.
type slots struct {
	// short ones hold nothing that a user wrote, so they may be in the subject. They and the long ones always have text.
	short, long []string
	// optional ones may have none.
	optional []string
	// needed are those without which the message would mislead.
	needed []string
}

var (
	dated    = []string{"reference", "asked", "date"}
	messages = map[Kind]slots{
		Erased:    {short: dated, optional: []string{"erased", "kept", "stays", "remains"}, needed: []string{"kept", "stays", "remains"}},
		NotFound:  {short: dated, optional: []string{"searched", "remains"}, needed: []string{"remains"}},
		Rejected:  {short: dated, optional: []string{"explanation"}, needed: []string{"explanation"}},
		Cancelled: {short: dated},
		Extended:  {short: []string{"reference", "asked", "date", "deadline"}, optional: []string{"explanation"}, needed: []string{"deadline", "explanation"}},
		Notice:    {short: []string{"reference", "action", "date"}, long: []string{"scope", "person"}, optional: []string{"regulation"}, needed: []string{"scope", "person"}},
	}
	// phrases gives the placeholders of each phrase, all of which it must have.
	phrases = map[string][]string{
		"date": {"day", "month", "year"}, "months": nil,
		"until-date": {"date"}, "until-open": nil, "until-unknown": nil, "until-completed": nil, "for-good": nil,
		"records": {"place", "count"}, "kept": {"place", "count", "basis", "until"}, "kept-with": {"fields"}, "other-fields": {"place"},
		"not-personal": nil, "narrow": nil, "backups": {"until"}, "exception": {"place", "until"}, "shared": {"count"}, "unclear": {"count"},
		"unsearched": {"place"}, "other": {"place", "until"}, "proof": nil, "contact": nil, "documents": nil, "main-systems": nil, "messages": nil,
		"notice-whole": nil, "notice-narrow": {"tags"},
	}

	fileName    = regexp.MustCompile(`^([a-z-]+)\.([a-z]{2,3}(?:[-_][a-z0-9]{2,8})?)\.txt$`)
	placeholder = regexp.MustCompile(`\{\{[^{}\n]*\}\}|\{[^{}\n]*\}`)
	subjectLine = regexp.MustCompile(`(?i)^\s*(?:subject|assunto|asunto)\s*:\s*(\S.*)$`)
)

func nameOf(found string) string {
	return strings.ToLower(strings.TrimSpace(strings.Trim(found, "{}")))
}

func placeholdersIn(text string) (names []string) {
	for _, found := range placeholder.FindAllString(text, -1) {
		names = append(names, nameOf(found))
	}
	return names
}

// nameKey is the same however a name's accents, capitals and spaces were typed.
func nameKey(name string) string {
	return "name " + strings.ToLower(norm.NFC.String(strings.Join(strings.Fields(name), " ")))
}

// Fault is one reason why a file cannot be used.
type Fault struct {
	Line   int
	Reason string
}

type faults []Fault

func (f *faults) add(line int, format string, args ...any) {
	*f = append(*f, Fault{line, fmt.Sprintf(format, args...)})
}

// check returns a line's placeholders, and refuses any that is not allowed there.
func (f *faults) check(n int, line string, allowed []string) []string {
	names := placeholdersIn(line)
	for _, name := range names {
		if len(allowed) == 0 {
			f.add(n, "{%s} cannot be here, nor can any other placeholder", name)
		} else if !slices.Contains(allowed, name) {
			f.add(n, "{%s} cannot be here; use one of {%s}", name, strings.Join(allowed, "}, {"))
		}
	}
	if strings.ContainsAny(placeholder.ReplaceAllString(line, ""), "{}") {
		f.add(n, "this line has a brace without its partner; write a placeholder as in {reference}")
	}
	return names
}

// Add reads one file, whose text has \n line ends, over the built-in one of its name.
func (s *Set) Add(name, text string) []Fault {
	parts := fileName.FindStringSubmatch(strings.ToLower(name))
	if parts == nil || parts[1] != "phrases" && messages[Kind(parts[1])].short == nil {
		return []Fault{{1, fmt.Sprintf("a template is named as in erased.pt.txt: phrases or one of %v, then its language", slices.Sorted(maps.Keys(messages)))}}
	}
	tag := lineage(parts[2])[0]
	if s.own == nil {
		s.own = map[string]*layer{}
	}
	if s.own[tag] == nil {
		s.own[tag] = &layer{messages: map[Kind]message{}}
	}
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = strings.TrimRight(line, " \t\u00a0\u200b")
	}
	var f faults
	into, kind := s.own[tag], Kind(parts[1])
	if _, twice := into.messages[kind]; twice || kind == "phrases" && into.phrases != nil {
		f.add(1, "another file has the same name but for its spelling; remove one")
	} else if kind == "phrases" {
		into.phrases = f.readPhrases(lines)
	} else {
		into.messages[kind] = f.readMessage(lines, messages[kind])
	}
	return f
}

func (f *faults) readMessage(lines []string, s slots) (m message) {
	first := max(0, slices.IndexFunc(lines, func(line string) bool { return line != "" }))
	subject := subjectLine.FindStringSubmatch(strings.ReplaceAll(lines[first], "\u00a0", " "))
	if subject == nil {
		f.add(first+1, "a template begins with its subject, as in Subject: Your request")
		return m
	}
	m.subject = subject[1]
	f.check(first+1, m.subject, s.short)
	var paragraph, within, all []string
	for i, line := range append(lines[first+1:], "") {
		n := first + i + 2
		if line != "" {
			paragraph, within = append(paragraph, line), append(within, f.check(n, line, slices.Concat(s.short, s.long, s.optional))...)
			continue
		}
		// Whatever shared its paragraph would be left out with it.
		if at := slices.IndexFunc(within, func(name string) bool { return slices.Contains(s.optional, name) }); at >= 0 && len(within) > 1 {
			f.add(n-1, "{%s} may be empty, and its paragraph is then left out; put a blank line between it and the other placeholders", within[at])
		}
		if len(paragraph) > 0 {
			m.paragraphs = append(m.paragraphs, strings.Join(paragraph, "\n"))
		}
		paragraph, within, all = nil, nil, append(all, within...)
	}
	if len(m.paragraphs) == 0 {
		f.add(first+1, "the template has no text below its subject")
	}
	for _, name := range s.needed {
		if !slices.Contains(all, name) {
			f.add(first+1, "the text must have {%s}, or its reader would be misled", name)
		}
	}
	return m
}

func (f *faults) readPhrases(lines []string) map[string]string {
	read := map[string]string{}
	for i, line := range lines {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		key, text, _ := strings.Cut(line, "=")
		key, text = strings.ToLower(strings.Join(strings.Fields(key), " ")), strings.TrimSpace(text)
		needed, known := phrases[key]
		if name, names := strings.CutPrefix(key, "name "); names {
			key, known = nameKey(name), true
		}
		switch _, twice := read[key]; {
		case text == "":
			f.add(i+1, "write one phrase a line, as in: for-good = for good")
		case !known:
			f.add(i+1, "there is no phrase %q; `expunge templates write DIR` shows them all, and a name is given as in: name customer/id = customer number", key)
		case twice:
			f.add(i+1, "%s is given twice", key)
		case key == "months" && len(strings.Split(text, ",")) != 12:
			f.add(i+1, "months must have twelve names, with commas between them")
		default:
			has := f.check(i+1, text, needed)
			if at := slices.IndexFunc(needed, func(name string) bool { return !slices.Contains(has, name) }); at >= 0 {
				f.add(i+1, "%s must have {%s}", key, needed[at])
			}
			read[key] = text
		}
	}
	return read
}

package console

import (
	"cmp"
	"net/url"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/format/letter"
)

// passage is a paragraph's text up to a list, and that list.
type passage struct {
	Text  string
	Items []string
}

func passages(body string) (all []passage) {
	for paragraph := range strings.SplitSeq(strings.TrimSpace(body), "\n\n") {
		parts := strings.Split("\n"+paragraph, "\n- ")
		all = append(all, passage{strings.TrimSpace(parts[0]), parts[1:]})
	}
	return all
}

// answer shows what the person is told, for someone to print or pass on.
func (v *visit) answer() (err error) {
	var data struct {
		letter.Letter
		ID        string
		Passages  []passage
		Languages []string
	}
	if data.Letter, err = call[letter.Letter](v, fill(getAnswer, v.id())+"?language="+url.QueryEscape(v.r.URL.Query().Get("language")), nil); err != nil {
		return err
	}
	data.ID, data.Passages, data.Languages = v.id(), passages(data.Body), v.Config.Notify.Languages()
	return v.show("answer", data.Subject, data)
}

// tongue names a language in itself, if it is a built-in one.
func tongue(tag string) string {
	return cmp.Or(map[string]string{"en": "English", "es": "Español", "pt": "Português"}[tag], strings.ToUpper(tag))
}

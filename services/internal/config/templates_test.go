package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/format/letter"
)

func withTemplates(t *testing.T, files map[string]string) (*Config, error) {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Parse("expunge.yaml", append(Starter(), "\nnotify: {language: pt-BR, templates: '"+dir+"'}\n"...))
}

func TestATemplateReadsTheSameHoweverItIsSaved(t *testing.T) {
	const text = "Assunto: Pedido {reference}\n\nNão podemos.\n\nMotivo:\n{explanation}\n"
	for how, saved := range map[string]string{
		"as typed":     text,
		"by Notepad":   "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"Windows-1252": strings.ReplaceAll(text, "ã", "\xe3"),
		"loosely":      "\n ASSUNTO : Pedido {{ Reference }} \nNão podemos.\u00a0\n \t\n\nMotivo:\n{explanation}",
	} {
		c, err := withTemplates(t, map[string]string{"Rejected.pt_BR.TXT": saved, ".DS_Store": "\x00"})
		if err != nil {
			t.Fatalf("%s: %v", how, err)
		}
		want := letter.Letter{Language: "pt-br", Subject: "Pedido 7", Body: "Não podemos.\n"}
		if got := c.Notify.Letters().Write(letter.Rejected, letter.Values{"reference": "7"}); got != want {
			t.Errorf("%s: %+v", how, got)
		}
		if got := c.Notify.Letters().Write(letter.Extended, nil).Subject + c.Notify.Letters("pt").Write(letter.Rejected, nil).Subject; !strings.Contains(got, "Precisamos") || !strings.Contains(got, "recusado") {
			t.Errorf("%s: the other templates are not the built-in ones: %s", how, got)
		}
	}
}

func TestATemplateThatWouldMisleadIsRefusedWithItsLine(t *testing.T) {
	for want, file := range map[string][2]string{
		"erased.en.txt:1: the text must have {kept}":          {"erased.en.txt", "Subject: Done\n\n{stays}\n\n{remains}"},
		"erased.en.txt:4: {kept} may be empty":                {"erased.en.txt", "Subject: Done\n\n{kept}\n{remains}\n\n{stays}"},
		"rejected.en.txt:1: {explanation} cannot be here":     {"rejected.en.txt", "Subject: {explanation}\n\n{explanation}"},
		"cancelled.en.txt:3: {ticket} cannot be here":         {"cancelled.en.txt", "Subject: No\n\n{ticket}"},
		"cancelled.en.txt:2: this line has a brace":           {"cancelled.en.txt", "Subject: No\n{reference"},
		"cancelled.en.txt:1: a template begins with":          {"cancelled.en.txt", ""},
		"erased.en.txt.txt:1: a template is named as in":      {"erased.en.txt.txt", "Subject: Done"},
		"phrases.pt.txt:2: kept must have {basis}":            {"phrases.pt.txt", "# ours\nkept = {place} {count} {until}"},
		`phrases.pt.txt:1: there is no phrase "forever"`:      {"phrases.pt.txt", "forever = sempre"},
		"phrases.pt.txt:1: months must have twelve":           {"phrases.pt.txt", "months = jan; fev"},
		"de is no built-in language, so it needs all of its ": {"cancelled.de.txt", "Subject: Nein\n\nNein."},
	} {
		if _, err := withTemplates(t, map[string]string{file[0]: file[1]}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

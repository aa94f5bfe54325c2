package console

import (
	"bytes"
	"html/template"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/html"
)

var anID = regexp.MustCompile(`[0-9a-f-]{36}`)

var unsentNotice = template.Must(template.New("").Funcs(words).Parse(`<div id="unsent" class="notice warn" role="alert">
<p><b>Your session had ended, so nothing was done.</b>
{{if .Form}}<a href="#{{.Form}}">The form</a> is as you left it. Check it, and send it again.
{{else if .Left}}The form is no longer on this page as it was. This is what it held:{{end}}</p>
{{with .Left}}<dl class="facts">{{range .}}<div><dt>{{label .Name}}</dt><dd class="text">{{.Value}}</dd></div>{{end}}</dl>{{end}}</div>`))

// refill puts the values into their form on a page, under a notice. It works on
// the finished page, so that no form needs anything of its own for this.
func (u unsent) refill(page []byte) []byte {
	document, _ := html.Parse(bytes.NewReader(page)) // it takes any bytes
	main := elements(document, "main")[0]
	type field struct{ Name, Value string }
	var told struct {
		Form string
		Left []field
	}
	if form := u.formOn(main); form != nil {
		u.fill(form)
		if attribute(form, "id") == "" {
			setAttribute(form, "id", "unsent-form")
		}
		told.Form = attribute(form, "id")
	} else {
		for _, name := range u.typed() {
			told.Left = append(told.Left, field{strings.TrimPrefix(name, "id-"), strings.Join(u.Values[name], "\n")})
		}
	}
	var text, whole bytes.Buffer
	_ = unsentNotice.Execute(&text, told) // a buffer takes every write
	main.InsertBefore(&html.Node{Type: html.RawNode, Data: text.String()}, main.FirstChild)
	_ = html.Render(&whole, document)
	return whole.Bytes()
}

// formOn returns the form that was sent, if it still means what it did. The last step
// of several has no page of its own, so for that it returns the first step's form.
func (u unsent) formOn(main *html.Node) *html.Node {
	forms := elements(main, "form")
	if i := slices.IndexFunc(forms, u.is); i >= 0 {
		return forms[i]
	}
	// One about a request or a hold has a reason, as has each form beside it, which decides otherwise.
	if i := slices.IndexFunc(forms, u.follows); i >= 0 && !anID.MatchString(u.Action) {
		return forms[i]
	}
	return nil
}

func (u unsent) is(form *html.Node) bool {
	changed := func(control *html.Node) bool {
		name := attribute(control, "name")
		return attribute(control, "type") == "hidden" && name != "csrf" && !slices.Contains(u.Values[name], attribute(control, "value"))
	}
	return u.Values != nil && attribute(form, "action") == u.Action && !slices.ContainsFunc(elements(form, "input"), changed)
}

// follows reports whether most of a form's controls are among the values.
func (u unsent) follows(form *html.Node) bool {
	all := controls(form)
	total := len(all)
	lacking := slices.DeleteFunc(all, func(control *html.Node) bool { return u.Values.Has(attribute(control, "name")) })
	return 2*len(lacking) < total
}

func (u unsent) fill(form *html.Node) {
	seen := map[string]int{}
	for _, control := range controls(form) {
		name := attribute(control, "name")
		values, nth := u.Values[name], seen[name]
		seen[name]++
		switch kind := attribute(control, "type"); {
		case kind == "radio" || kind == "checkbox":
			mark(control, "checked", slices.Contains(values, choice(control)))
		case nth >= len(values):
		case control.Data == "select":
			for _, option := range elements(control, "option") {
				mark(option, "selected", slices.Contains(values, choice(option)))
			}
		case control.Data == "textarea":
			control.FirstChild, control.LastChild = nil, nil
			control.AppendChild(&html.Node{Type: html.TextNode, Data: values[nth]})
		default:
			setAttribute(control, "value", values[nth])
		}
	}
	for above := range form.Ancestors() {
		if above.Data == "details" {
			mark(above, "open", true)
		}
	}
}

// controls returns what a person can change in a form.
func controls(form *html.Node) []*html.Node {
	return slices.DeleteFunc(elements(form, "input", "select", "textarea"), func(n *html.Node) bool { return attribute(n, "type") == "hidden" })
}

// choice returns what a browser sends for an option, a radio button or a checkbox.
func choice(n *html.Node) string {
	switch {
	case slices.ContainsFunc(n.Attr, func(a html.Attribute) bool { return a.Key == "value" }):
		return attribute(n, "value")
	case n.FirstChild != nil:
		return strings.TrimSpace(n.FirstChild.Data)
	}
	return "on"
}

func elements(under *html.Node, tags ...string) (found []*html.Node) {
	for n := range under.Descendants() {
		if n.Type == html.ElementNode && slices.Contains(tags, n.Data) {
			found = append(found, n)
		}
	}
	return found
}

func attribute(n *html.Node, key string) string {
	for _, a := range n.Attr {
		if a.Key == key {
			return a.Val
		}
	}
	return ""
}

// mark gives an element an attribute with no value, or takes it away.
func mark(n *html.Node, key string, on bool) {
	if n.Attr = slices.DeleteFunc(n.Attr, func(a html.Attribute) bool { return a.Key == key }); on {
		n.Attr = append(n.Attr, html.Attribute{Key: key})
	}
}

func setAttribute(n *html.Node, key, value string) {
	mark(n, key, true)
	n.Attr[len(n.Attr)-1].Val = value
}

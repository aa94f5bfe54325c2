package edn

import (
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// token returns first and the characters after it, up to a delimiter.
func (r *Reader) token(first rune) string {
	r.scratch = utf8.AppendRune(r.scratch[:0], first)
	for !endsToken(r.in.peek()) {
		r.gather(r.in.next())
	}
	return string(r.scratch)
}

func (r *Reader) atom(token string, line int) Value {
	switch {
	case token == "nil":
		return Value{}
	case token == "true" || token == "false":
		return Value{Kind: KindBool, Text: token}
	case token[0] == ':':
		if !validName(token[1:]) && token != ":/" {
			r.in.fail(line, "a keyword is not valid")
		}
		return Keyword(token[1:])
	case startsAsNumber(token):
		v, reason := number(token)
		if reason != "" {
			r.in.fail(line, reason)
		}
		return v
	case !validSymbol(token):
		r.in.fail(line, "a symbol is not valid")
	}
	return Value{Kind: KindSymbol, Text: token}
}

func startsAsNumber(token string) bool {
	if len(token) > 1 && strings.IndexByte("+-.", token[0]) >= 0 {
		token = token[1:]
	}
	return token[0] >= '0' && token[0] <= '9'
}

// validName reports whether name may follow a keyword's colon. As in Clojure,
// it may start with a digit.
func validName(name string) bool {
	if name == "" || name[0] == ':' || name[0] == '/' || strings.HasSuffix(name, ":") || strings.Contains(name, "::") {
		return false
	}
	if _, local, qualified := strings.Cut(name, "/"); qualified && local != "/" && (local == "" || strings.Contains(local, "/")) {
		return false
	}
	return !strings.ContainsFunc(name, func(c rune) bool {
		if c >= utf8.RuneSelf {
			return !unicode.IsGraphic(c)
		}
		return !unicode.IsLetter(c) && !unicode.IsDigit(c) && !strings.ContainsRune("/.*+!-_?$%&=<>:#'|", c)
	})
}

func validSymbol(name string) bool {
	switch name {
	case "/":
		return true
	case "nil", "true", "false":
		return false
	}
	return validName(name) && !startsAsNumber(name) && name[0] != '#' && name[0] != '\''
}

var escapes = map[rune]rune{'t': '\t', 'r': '\r', 'n': '\n', 'b': '\b', 'f': '\f', '\\': '\\', '"': '"'}

func (r *Reader) stringLiteral(line int) Value {
	r.scratch = r.scratch[:0]
	for {
		c := r.in.next()
		switch c {
		case end:
			r.in.fail(line, "the input ends inside a string")
			return Value{}
		case '"':
			return String(string(r.scratch))
		case '\\':
			c = r.escape()
		}
		r.gather(c)
	}
}

func (r *Reader) escape() rune {
	line, c := r.in.line, r.in.next()
	if plain, ok := escapes[c]; ok {
		return plain
	}
	if c != 'u' {
		r.in.fail(line, "a string has an unknown escape")
		return end
	}
	if c = r.fourHexDigits(line); !utf16.IsSurrogate(c) {
		return c
	}
	if r.in.next() == '\\' && r.in.next() == 'u' {
		if c = utf16.DecodeRune(c, r.fourHexDigits(line)); c != unicode.ReplacementChar {
			return c
		}
	}
	r.in.fail(line, "a string has half of a surrogate pair")
	return end
}

func (r *Reader) fourHexDigits(line int) rune {
	n, err := strconv.ParseUint(string([]rune{r.in.next(), r.in.next(), r.in.next(), r.in.next()}), 16, 16)
	if err != nil {
		r.in.fail(line, `\u needs four hexadecimal digits`)
	}
	return rune(n)
}

var charNames = map[string]rune{
	"newline": '\n', "return": '\r', "space": ' ', "tab": '\t', "backspace": '\b', "formfeed": '\f',
}

func (r *Reader) charLiteral(line int) Value {
	if first := r.in.next(); first != end && !unicode.IsSpace(first) {
		token := r.token(first)
		if utf8.RuneCountInString(token) == 1 {
			return Value{Kind: KindChar, Text: token}
		}
		if c, ok := charNames[token]; ok {
			return Value{Kind: KindChar, Text: string(c)}
		}
		if first == 'u' && len(token) == 5 {
			if n, err := strconv.ParseUint(token[1:], 16, 16); err == nil && !utf16.IsSurrogate(rune(n)) {
				return Value{Kind: KindChar, Text: string(rune(n))}
			}
		}
	}
	r.in.fail(line, "a character is not valid")
	return Value{}
}

var (
	uuidPattern = regexp.MustCompile(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`)
	instPattern = regexp.MustCompile(`^(\d{4}(?:-\d\d(?:-\d\d(?:T\d\d(?::\d\d(?::\d\d(?:\.\d+)?)?)?)?)?)?)` +
		`(Z|[+-](?:[01]\d|2[0-3]):[0-5]\d)?$`)
)

// instText completes a time that stops after any of its fields, and gives it in UTC.
func instText(s string) (string, bool) {
	const earliest = "0000-01-01T00:00:00"
	match := instPattern.FindStringSubmatch(strings.ToUpper(s))
	if match == nil {
		return "", false
	}
	local, zone := match[1], match[2]
	if len(local) < len(earliest) {
		local += earliest[len(local):]
	}
	if zone == "" {
		zone = "Z"
	}
	var leap time.Duration
	if local[14:19] == "59:60" {
		local, leap = local[:17]+"59"+local[19:], time.Second
	}
	t, err := time.Parse(time.RFC3339Nano, local+zone)
	t = t.Add(leap).UTC()
	return t.Format(time.RFC3339Nano), err == nil && t.Year() >= 0 && t.Year() <= 9999
}

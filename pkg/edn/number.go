package edn

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

const (
	tooManyDigits = "a number has more than 4,096 digits"
	outOfRange    = "a number's exponent is out of range"
)

// A leading zero is refused because Clojure would read the number as octal.
var numberPattern = regexp.MustCompile(`^([+-]?)(0|[1-9]\d*)(\.\d*)?(?:[eE]([+-]?\d+))?([NM]?)$`)

// number reads a numeric token, or says why it cannot.
func number(token string) (v Value, reason string) {
	if len(token) > 2*maxDigits {
		return Value{}, tooManyDigits
	}
	if len(token) <= 18 && token[0] != '0' && strings.Trim(token, "0123456789") == "" || token == "0" {
		return Value{Kind: KindInt, Text: token}, ""
	}
	match := numberPattern.FindStringSubmatch(token)
	if match == nil {
		return Value{}, "a number is not valid"
	}
	sign, whole, point, exponent, suffix := strings.TrimPrefix(match[1], "+"), match[2], match[3], match[4], match[5]
	fraction := strings.TrimPrefix(point, ".")
	digits := strings.TrimLeft(whole+fraction, "0")
	if len(digits) > maxDigits {
		return Value{}, tooManyDigits
	}
	if digits == "" {
		sign, digits = "", "0"
	}
	switch {
	case suffix == "M":
		return decimal(sign, digits, len(fraction), exponent)
	case point == "" && exponent == "":
		if _, err := strconv.ParseInt(sign+digits, 10, 64); err == nil && suffix == "" {
			return Value{Kind: KindInt, Text: sign + digits}, ""
		}
		return Value{Kind: KindBigInt, Text: sign + digits}, ""
	case suffix == "N":
		return Value{}, "only an integer may end in N"
	}
	f, err := strconv.ParseFloat(token, 64)
	if err != nil {
		return Value{}, outOfRange
	}
	return Value{Kind: KindFloat, Text: strconv.FormatFloat(f, 'g', -1, 64)}, ""
}

// decimal spells digits, scale of which follow the point, times ten to the
// exponent. Each pair of value and scale has one spelling.
func decimal(sign, digits string, scale int, exponent string) (v Value, reason string) {
	if exponent != "" {
		shift, err := strconv.ParseInt(exponent, 10, 24)
		if err != nil {
			return Value{}, outOfRange
		}
		scale -= int(shift)
	}
	magnitude := len(digits) - 1 - scale
	switch {
	case magnitude > maxExponent || magnitude < -maxExponent:
		return Value{}, outOfRange
	case scale == 0:
	case scale < 0 || magnitude < -6:
		digits = fmt.Sprintf("%sE%+d", strings.TrimSuffix(digits[:1]+"."+digits[1:], "."), magnitude)
	case magnitude >= 0:
		digits = digits[:magnitude+1] + "." + digits[magnitude+1:]
	default:
		digits = "0." + strings.Repeat("0", -magnitude-1) + digits
	}
	return Value{Kind: KindBigDec, Text: sign + digits}, ""
}

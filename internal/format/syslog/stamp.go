package syslog

import (
	"slices"
	"strings"
)

// stamp is a time as a header spells it.
type stamp struct {
	text       string
	year, zone bool // whether it has them
}

// shapes are the spellings of a time up to its seconds. 9 stands for a digit, D for
// one or two, M for a month, W for a weekday, and a space for any number of them.
var shapes = []string{
	"M D 99:99:99",
	"9999-99-99T99:99:99",
	"9999-99-99 99:99:99",
	"M D 9999 99:99:99",
	"9999 M D 99:99:99",
	"W M D 99:99:99",
	"W 9999-99-99 99:99:99",
}

var (
	months   = strings.Fields("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec")
	weekdays = strings.Fields("Mon Tue Wed Thu Fri Sat Sun")
)

// cutStamp finds where a time ends, and leaves its meaning to the clock.
func cutStamp(text string) (s stamp, rest string) {
	start := strings.TrimLeft(text, "*.") // Cisco's marks for a clock that is not synchronised
	for _, shape := range shapes {
		rest, ok := cutShape(start, shape)
		if !ok {
			continue
		}
		if len(rest) > 1 && (rest[0] == '.' || rest[0] == ',') && isDigit(rest[1]) {
			_, rest = cutDigits(rest[1:])
		}
		rest, s.zone = cutEnding(rest, "Z", "z", "+99:99", "-99:99", "+9999", "-9999", " +99:99", " -99:99", " +9999", " -9999", " UTC")
		if s.year = strings.Contains(shape, "9999"); !s.year {
			rest, s.year = cutEnding(rest, " 2099", " 1979")
		}
		if endsWord(rest) {
			s.text = start[:len(start)-len(rest)]
			return s, strings.TrimLeft(strings.TrimPrefix(rest, ":"), " ")
		}
	}
	return stamp{}, text
}

// cutEnding cuts the first shape that reaches to the end of a word.
func cutEnding(text string, shapes ...string) (string, bool) {
	for _, shape := range shapes {
		if rest, ok := cutShape(text, shape); ok && endsWord(rest) {
			return rest, true
		}
	}
	return text, false
}

// endsWord allows a colon, but not one within an IPv6 address.
func endsWord(rest string) bool {
	rest = strings.TrimPrefix(rest, ":")
	return rest == "" || rest[0] == ' '
}

func cutShape(text, shape string) (rest string, ok bool) {
	for i := range len(shape) {
		if text == "" {
			return "", false
		}
		n := 1
		switch c := shape[i]; c {
		case '9':
			ok = isDigit(text[0])
		case 'D':
			if ok = isDigit(text[0]); len(text) > 1 && isDigit(text[1]) {
				n = 2
			}
		case 'M':
			n, ok = 3, startsWithName(text, months)
		case 'W':
			n, ok = 3, startsWithName(text, weekdays)
		case ' ':
			n = len(text) - len(strings.TrimLeft(text, " "))
			ok = n > 0
		default:
			ok = text[0] == c
		}
		if !ok {
			return "", false
		}
		text = text[n:]
	}
	return text, true
}

func startsWithName(text string, names []string) bool {
	return len(text) >= 3 && slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(text[:3], name) })
}

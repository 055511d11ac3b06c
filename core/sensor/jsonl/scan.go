package jsonl

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"example.org/disco/core/event"
)

type tokenKind uint8

const (
	nullToken tokenKind = iota
	boolToken
	numberToken
	stringToken
	listToken
)

// token is a value as it was written, except that a string is unquoted. Its
// text is valid until the next one is read.
type token struct {
	kind tokenKind
	text []byte
}

func (t token) appendJSON(out []byte) []byte {
	if t.kind == stringToken {
		return event.TextValue(string(t.text)).AppendJSON(out)
	}
	return append(out, t.text...)
}

// scanner reads the syntax of RFC 8259.
type scanner struct {
	data     []byte
	at       int
	depth    int
	unquoted []byte
}

// peek passes spaces and returns the next byte, or 0 at the end.
func (s *scanner) peek() byte {
	for ; s.at < len(s.data); s.at++ {
		if c := s.data[s.at]; !isSpace(c) {
			return c
		}
	}
	return 0
}

// accept passes c if it is the very next byte.
func (s *scanner) accept(c byte) bool {
	ok := s.at < len(s.data) && s.data[s.at] == c
	if ok {
		s.at++
	}
	return ok
}

func (s *scanner) want(what string) error {
	if s.at >= len(s.data) {
		return fmt.Errorf("bad JSON: the record ends early; want %s (if objects span lines, pass them through jq -c)", what)
	}
	return fmt.Errorf("bad JSON at byte %d: want %s, got %.12q", s.at+1, what, s.data[s.at:])
}

// each calls element at each element of the array or object that opens here.
func (s *scanner) each(end byte, element func() error) error {
	if s.depth++; s.depth > MaxNesting {
		return errTooDeep
	}
	s.at++
	for more := s.peek() != end; more; more = s.peek() == ',' && s.accept(',') {
		if err := element(); err != nil {
			return err
		}
	}
	if !s.accept(end) {
		return s.want("a comma or " + string(end))
	}
	s.depth--
	return nil
}

// key reads a key and its colon.
func (s *scanner) key() ([]byte, error) {
	if s.peek() != '"' {
		return nil, s.want("a key in double quotes")
	}
	key, err := s.quoted()
	if err == nil && (s.peek() != ':' || !s.accept(':')) {
		err = s.want("a colon")
	}
	return key, err
}

func (s *scanner) scalar() (token, error) {
	switch s.peek() {
	case '"':
		text, err := s.quoted()
		return token{stringToken, text}, err
	case 'n':
		return s.word(nullToken, "null")
	case 't':
		return s.word(boolToken, "true")
	case 'f':
		return s.word(boolToken, "false")
	}
	return s.number()
}

func (s *scanner) word(kind tokenKind, word string) (token, error) {
	if !bytes.HasPrefix(s.data[s.at:], []byte(word)) {
		return token{}, s.want("a value")
	}
	s.at += len(word)
	return token{kind, s.data[s.at-len(word) : s.at]}, nil
}

func (s *scanner) number() (token, error) {
	start := s.at
	s.accept('-')
	ok := s.accept('0') || s.digits()
	if ok && s.accept('.') {
		ok = s.digits()
	}
	if ok && (s.accept('e') || s.accept('E')) {
		_ = s.accept('+') || s.accept('-')
		ok = s.digits()
	}
	if !ok {
		s.at = start
		return token{}, s.want("a value")
	}
	return token{numberToken, s.data[start:s.at]}, nil
}

func (s *scanner) digits() bool {
	start := s.at
	for s.at < len(s.data) && s.data[s.at]-'0' <= 9 {
		s.at++
	}
	return s.at > start
}

// quoted reads a string. What is no character is spelt out, as \xe9 or \ud800,
// because a replacement character would make different strings equal.
func (s *scanner) quoted() ([]byte, error) {
	start := s.at + 1
	end := start
	for end < len(s.data) && isPlain(s.data[end]) {
		end++
	}
	if s.at = end; s.accept('"') {
		return s.data[start:end], nil
	}
	s.unquoted = append(s.unquoted[:0], s.data[start:end]...)
	for !s.accept('"') {
		switch r, size := utf8.DecodeRune(s.data[s.at:]); {
		case size == 0 || r < ' ':
			return nil, s.want("a closing quote")
		case r == '\\':
			if !s.escape() {
				return nil, s.want(`an escape such as \n, \\ or \u00e9`)
			}
		case r == utf8.RuneError && size == 1:
			s.unquoted = fmt.Appendf(s.unquoted, `\x%02x`, s.data[s.at])
			s.at++
		default:
			s.unquoted = utf8.AppendRune(s.unquoted, r)
			s.at += size
		}
	}
	return s.unquoted, nil
}

func isPlain(c byte) bool { return ' ' <= c && c < utf8.RuneSelf && c != '"' && c != '\\' }

const unitBytes = len(`\u0000`)

func (s *scanner) escape() bool {
	rest := s.data[s.at:]
	if len(rest) < 2 {
		return false
	}
	if i := strings.IndexByte(`"\/bfnrt`, rest[1]); i >= 0 {
		s.unquoted = append(s.unquoted, "\"\\/\b\f\n\r\t"[i])
		s.at += 2
		return true
	}
	r, ok := codeUnit(rest)
	if !ok {
		return false
	}
	s.at += unitBytes
	if utf16.IsSurrogate(r) {
		low, _ := codeUnit(rest[unitBytes:])
		if r = utf16.DecodeRune(r, low); r == utf8.RuneError {
			s.unquoted = append(s.unquoted, rest[:unitBytes]...)
			return true
		}
		s.at += unitBytes
	}
	s.unquoted = utf8.AppendRune(s.unquoted, r)
	return true
}

func codeUnit(b []byte) (rune, bool) {
	if len(b) < unitBytes || b[0] != '\\' || b[1] != 'u' {
		return 0, false
	}
	n, err := strconv.ParseUint(string(b[2:unitBytes]), 16, 16)
	return rune(n), err == nil
}

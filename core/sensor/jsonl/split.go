package jsonl

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"example.org/disco/core/event"
)

const (
	readBytes     = 64 << 10
	byteOrderMark = "\ufeff"
)

// splitter cuts a stream into records. A record is a line, except in a
// top-level array and after a "{" that stands alone, where it is an object.
type splitter struct {
	in *bufio.Reader

	record []byte // cut off one byte past the limit
	start  int    // the line on which it starts
	err    error  // why there are no more

	line    int
	afterCR bool
	inArray bool
}

func newSplitter(r io.Reader) *splitter {
	return &splitter{in: bufio.NewReaderSize(r, readBytes), line: 1}
}

// next finds the next record. It reads nothing past the record's end, which
// might block.
func (s *splitter) next() bool {
	for {
		s.record = s.record[:0]
		c, ok := s.skipSpace(true)
		s.start = s.line
		switch {
		case !ok:
			if s.inArray && errors.Is(s.err, io.EOF) {
				s.err = io.ErrUnexpectedEOF
			}
			return false
		case c == byteOrderMark[0] && s.skipMark():
			continue
		case s.inArray && (c == ',' || c == ']'):
			s.take()
			s.inArray = c == ','
			continue
		}
		s.take()
		after, _ := s.skipSpace(false)
		switch {
		case c == '[' && !s.inArray && (after == '{' || after == ']' || isLineEnd(after)):
			s.inArray = true
			continue
		case s.inArray || c == '{' && isLineEnd(after):
			s.takeValue()
		default:
			s.takeLine()
		}
		// What a failed read leaves is not the whole record.
		return s.err == nil || errors.Is(s.err, io.EOF)
	}
}

// skipMark passes a byte-order mark, which joined files have in the middle.
func (s *splitter) skipMark() bool {
	mark, err := s.in.Peek(len(byteOrderMark))
	if err != nil && !errors.Is(err, io.EOF) {
		s.err = err
		return true
	}
	if string(mark) != byteOrderMark {
		return false
	}
	_, _ = s.in.Discard(len(mark)) // peeked at, so it cannot fail
	return true
}

// skipSpace returns the first byte that is no space, without taking it.
func (s *splitter) skipSpace(lines bool) (byte, bool) {
	for s.fill() {
		c := s.buffered()[0]
		if !isSpace(c) || !lines && isLineEnd(c) {
			return c, true
		}
		if s.take(); lines {
			s.record = s.record[:0]
		}
	}
	return 0, false
}

func (s *splitter) takeLine() {
	for s.fill() {
		chunk := s.buffered()
		// Lines may end in CR alone, so a search for LF must not run far ahead.
		chunk = chunk[:min(len(chunk), 1024)]
		line, _, _ := bytes.Cut(chunk, []byte{'\n'})
		line, _, _ = bytes.Cut(line, []byte{'\r'})
		s.keep(line)
		if len(line) < len(chunk) {
			return
		}
	}
}

// takeValue takes the rest of a value that may span lines.
func (s *splitter) takeValue() {
	var (
		depth           int
		quoted, escaped bool
		last            byte // outside strings, and no space
	)
	step := func(c byte) {
		switch {
		case quoted:
			quoted = !isLineEnd(c) && (escaped || c != '"')
			escaped = quoted && !escaped && c == '\\'
			return
		case isSpace(c):
			return
		case c == '"':
			quoted = true
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
		}
		last = c
	}
	first := s.record[0]
	step(first)
	for (depth > 0 || first != '{') && s.fill() {
		switch c := s.buffered()[0]; {
		case quoted:
		case depth <= 0 && (c == ',' || c == ']' || c == '{'):
			return // the end of an element that is no object
		case depth == 1 && first == '{' && c == '{' && last != ':':
			return // this record lacks its end, and the next one starts
		}
		step(s.take())
	}
}

// take moves one buffered byte to the record, and counts lines.
func (s *splitter) take() byte {
	c := s.buffered()[0]
	if c == '\r' || c == '\n' && !s.afterCR {
		s.line++
	}
	s.keep(s.buffered()[:1])
	s.afterCR = c == '\r'
	return c
}

// keep moves the first buffered bytes to the record, as far as it has room.
func (s *splitter) keep(head []byte) {
	s.record = append(s.record, head[:min(len(head), event.MaxEventBytes+1-len(s.record))]...)
	_, _ = s.in.Discard(len(head)) // buffered, so it cannot fail
}

// fill reports whether a byte is buffered, waiting for one if need be.
func (s *splitter) fill() bool {
	if s.err == nil && s.in.Buffered() == 0 {
		_, s.err = s.in.Peek(1)
	}
	return s.err == nil
}

func (s *splitter) buffered() []byte {
	b, _ := s.in.Peek(s.in.Buffered())
	return b
}

func isLineEnd(c byte) bool { return c == '\n' || c == '\r' }
func isSpace(c byte) bool   { return c == ' ' || c == '\t' || isLineEnd(c) }

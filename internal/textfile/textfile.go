// Package textfile reads text as editors and shells really save it.
package textfile

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxBytes bounds a file that is read whole.
const maxBytes = 16 << 20

// Decode returns r as UTF-8 without a byte-order mark. UTF-16 is known by its
// mark, or by the zero byte beside a first character that is ASCII.
func Decode(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(2) // a fault shows again on the next read
	utf16 := func(order unicode.Endianness) io.Reader {
		return transform.NewReader(buffered, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
	}
	switch {
	case len(head) < 2:
	case string(head) == "\xff\xfe" || head[0] != 0 && head[1] == 0:
		return utf16(unicode.LittleEndian)
	case string(head) == "\xfe\xff" || head[0] == 0 && head[1] != 0:
		return utf16(unicode.BigEndian)
	case head[0] == 0xef:
		if mark, _ := buffered.Peek(3); string(mark) == "\ufeff" {
			_, _ = buffered.Discard(3) // they have been peeked at, so this cannot fail
		}
	}
	return buffered
}

// Read returns a small file's text, with LF line ends.
func Read(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(Decode(f), maxBytes+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxBytes {
		return "", fmt.Errorf("%s is over the limit of %d MiB", path, maxBytes>>20)
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data))
	if i := slices.IndexFunc(strings.Split(text, "\n"), needsGuess); i >= 0 {
		return "", fmt.Errorf("%s:%d: not UTF-8; save the file in that encoding", path, i+1)
	}
	return string(FromLegacy([]byte(text))), nil
}

// needsGuess reports whether a line has bytes of some code page outside a comment.
// A wrong guess there could turn a rule off unnoticed.
func needsGuess(line string) bool {
	before, _, _ := strings.Cut(line, "#")
	if strings.Count(before, `"`)%2 == 1 {
		before = line // the # is in quotes
	}
	return !utf8.ValidString(before)
}

// FromLegacy takes each byte that is no part of a UTF-8 character for Windows-1252,
// which is what most such files are.
func FromLegacy(text []byte) []byte {
	out := make([]byte, 0, len(text)+len(text)/4)
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			if r = charmap.Windows1252.DecodeByte(text[0]); r == utf8.RuneError {
				r = rune(text[0]) // five bytes have no character there, and must stay distinct
			}
		}
		out, text = utf8.AppendRune(out, r), text[size:]
	}
	return out
}

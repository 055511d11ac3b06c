package table

import (
	"strings"
	"testing"
)

func TestLayout(t *testing.T) {
	var out strings.Builder
	w := New(&out, "unused", "name")
	add := func(cells ...Cell) {
		if err := w.Add(cells...); err != nil {
			t.Fatal(err)
		}
	}
	flush := func() {
		if err := w.Flush(); err != nil {
			t.Fatal(err)
		}
	}
	flush()
	add(Number("n", 5), Text("name", "日本語"))
	add(Number("n", 1200))
	flush()
	add(Text("name", "same"))
	flush()
	add(Text("note", "new"))
	flush()
	const want = `name       n
日本語     5
-       1200
same       -

name       n  note
-          -  new
`
	if out.String() != want {
		t.Errorf("got\n%s\nwant\n%s", &out, want)
	}
}

func TestLongTablesAreNotHeldBack(t *testing.T) {
	var out strings.Builder
	w := New(&out)
	for range pageRows + 1 {
		if err := w.Add(Text("a", "x")); err != nil {
			t.Fatal(err)
		}
	}
	if lines := strings.Count(out.String(), "\n"); lines != pageRows+1 {
		t.Errorf("%d lines before Flush, want a page and its heading", lines)
	}
}

func TestSafe(t *testing.T) {
	for in, want := range map[string]string{
		`größe "a" \ b`: `größe "a" \ b`,
		"\x1b[2J\r\n":   `\x1b[2J\r\n`,
		"\u009b\u202e":  `\u009b\u202e`,
		"a\xffb\x7f":    `a\xffb\x7f`,
	} {
		if got := Safe(in); got != want {
			t.Errorf("Safe(%q) = %q, want %q", in, got, want)
		}
	}
}

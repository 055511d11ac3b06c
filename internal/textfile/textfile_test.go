package textfile_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.org/disco/internal/textfile"
)

func read(t *testing.T, content string) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return textfile.Read(path)
}

func TestEncodings(t *testing.T) {
	for _, content := range []string{
		"a\né", "a\r\né", "a\ré", "\ufeffa\né",
		"\xff\xfea\x00\n\x00\xe9\x00", "a\x00\n\x00\xe9\x00", "\xfe\xff\x00a\x00\n\x00\xe9", "\x00a\x00\n\x00\xe9",
	} {
		if got, err := read(t, content); got != "a\né" || err != nil {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
}

func TestACodePageIsRefusedWithItsLine(t *testing.T) {
	if _, err := read(t, "a\r\ncaf\xe9"); err == nil || !strings.Contains(err.Error(), "file:2: not UTF-8") {
		t.Errorf("got %v", err)
	}
}

func TestACodePageDoesNoHarmInAComment(t *testing.T) {
	if got, err := read(t, "a: 1 # caf\xe9"); got != "a: 1 # café" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := read(t, "a: \"#caf\xe9\""); err == nil {
		t.Error("text in quotes passed for a comment")
	}
}

func TestAHugeFileIsRefused(t *testing.T) {
	if _, err := read(t, strings.Repeat("x", 16<<20+1)); err == nil || !strings.Contains(err.Error(), "16 MiB") {
		t.Errorf("got %v", err)
	}
}

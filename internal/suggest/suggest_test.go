package suggest_test

import (
	"testing"

	"example.org/disco/internal/suggest"
)

func TestTypo(t *testing.T) {
	known := []string{"feeds", "retention", "for", "tlp"}
	for name, want := range map[string]string{"feed": "feeds", "retenshon": "retention", "fro": "for", "tls": "", "sensors": "", "": ""} {
		if got := suggest.Typo(name, known); got != want {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
}

func TestNearest(t *testing.T) {
	if got := suggest.Nearest("retain", []string{"feeds", "retention"}); got != "retention" || suggest.Nearest("x", nil) != "" {
		t.Errorf("got %q", got)
	}
}

package units_test

import (
	"testing"
	"time"

	"example.org/disco/internal/units"
)

func TestDuration(t *testing.T) {
	const refused = -1
	for text, want := range map[string]time.Duration{
		"0": 0, "500ms": 500 * time.Millisecond, "7d": 168 * time.Hour, "1d12h": 36 * time.Hour, "0.5w": 84 * time.Hour,
		"": refused, "10": refused, "-1s": refused, "1d-1h": refused, "d": refused, "9999w": refused, "900000h": refused,
	} {
		var d units.Duration
		if err := d.UnmarshalText([]byte(text)); (err != nil) != (want == refused) || err == nil && time.Duration(d) != want {
			t.Errorf("%q: got %v, %v", text, time.Duration(d), err)
		}
	}
}

func TestSize(t *testing.T) {
	const refused = -1
	for text, want := range map[string]units.Size{
		"512": 512, "256MiB": 256 << 20, "20 GB": 20e9, "1.5KiB": 1536, "": refused, "-1": refused, "9EiB": refused, "much": refused,
	} {
		var s units.Size
		if err := s.UnmarshalText([]byte(text)); (err != nil) != (want == refused) || err == nil && s != want {
			t.Errorf("%q: got %d, %v", text, s, err)
		}
	}
}

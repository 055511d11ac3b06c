package cells

import (
	"encoding/csv"
	"errors"
	"slices"
	"strings"
	"testing"
)

// FuzzSplit holds Split to encoding/csv, on rows whose spaces and line ends mean the same to both.
func FuzzSplit(f *testing.F) {
	for _, seed := range []string{`a,,"b,""c""",`, `"",""""`, `"a`, `"a"b,c`, `19",b`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, row string) {
		got, err := Split(nil, row, ',')
		if row == "" || len(strings.Join(strings.Fields(row), "")) != len(row) {
			return
		}
		want, wantErr := csv.NewReader(strings.NewReader(row)).Read()
		if errors.Is(wantErr, csv.ErrBareQuote) {
			return
		}
		if (err == nil) != (wantErr == nil) || err == nil && !slices.Equal(got, want) {
			t.Errorf("got %q and %v, want %q and %v", got, err, want, wantErr)
		}
	})
}

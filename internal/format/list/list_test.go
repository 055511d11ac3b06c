package list

import (
	"strings"
	"testing"

	"example.org/disco/internal/format"
	"example.org/disco/internal/format/formattest"
)

func TestLines(t *testing.T) {
	const two = `source.ip=192.0.2.1; source.others=["192.0.2.2"]; description=`
	for text, want := range map[string]string{
		"192.0.2.1":                                   "type=report.other.undetermined; source.ip=192.0.2.1; exporter.format=list",
		" \"192.0.2[.]1\",\r\n,,\r\n":                 "source.ip=192.0.2.1; description=",
		"192 [dot] 0 [dot] 2 [dot] 1":                 "source.ip=192.0.2.1",
		"; DROP; 192.0.2.9\n192.0.2.0/24 ; SBL1":      "source.ip=192.0.2.0/24; description=SBL1",
		"192.0.2.0/24;SBL1":                           "description=SBL1",
		"// a\n192.0.2.1 // b":                        "description=b",
		"\"# a, b\"\n192.0.2.1#see http://a.example/": "description=see http://a.example/",
		"192.0.2.1 http://a.example/":                 "description=http://a.example/",
		"192.0.2.1 # talks to 192.0.2.2":              "source.others=; description=talks to 192.0.2.2",
		"192.0.2.1 ; 192.0.2.2 is its server":         "source.others=; description=192.0.2.2 is its server",
		"192.0.2.1 - a scanner":                       "source.ip=192.0.2.1; description=- a scanner",
		"192.0.2.1\t7":                                "description=7",
		"192.0.2.1:22":                                "source.ip=192.0.2.1; source.port=22",
		"[2001:db8::1]:22":                            "source.ip=2001:db8::1; source.port=22",
		"2001:db8::1:22":                              "source.ip=2001:db8::1:22; source.port=",
		"192.0.2.1:22 192.0.2.2:23":                   two + "; source.port=; extra.source_ports=[22,23]",
		"192.0.2.1, 192.0.2.2,":                       two,
		"192.0.2.1 ; 192.0.2.2":                       two,
		"192.0.2.1;192.0.2.2 # noisy":                 two + "noisy",
		"192.0.2.1 – 192.0.2.2":                       two,
		"2001:db8:: - 2001:db8::ff":                   "source.ip=2001:db8::/120",
		"192.0.2.0/255.255.255.0":                     "source.ip=192.0.2.0/24",
		"192.0.2.0 255.255.255.128":                   "source.ip=192.0.2.0/25; source.others=",
		"Bl\xf6cke\nIP address\n192.0.2.1":            "source.ip=192.0.2.1",

		"Start\tEnd\tNetblock\n198.051.100.000\t198.051.100.255\t24\t90\tEXAMPLE": "source.ip=198.51.100.0/24; source.others=; description=90 EXAMPLE",
	} {
		if rows := formattest.Rows(t, Format, format.Options{}, text); len(rows) != 1 {
			t.Errorf("%q: %d rows", text, len(rows))
		} else {
			formattest.Check(t, rows[0], want)
		}
	}
	formattest.Check(t, formattest.Rows(t, Format, format.Options{Type: "report.test.test"}, "::2")[0], "type=report.test.test")
}

func TestNothingIsLostSilently(t *testing.T) {
	const good = "192.0.2.9\n"
	for text, want := range map[string]string{
		"192.0.2.256\n" + good:                `line 1: "192.0.2.256" is not an address`,
		"192.000.002.001\n" + good:            "octal",
		good + "192.0.2.1 192.0.2":            `line 2: "192.0.2" is not an address`,
		good + "192.0.2.1;2001:db8:::1":       `line 2: "2001:db8:::1" is not an address`,
		good + "192.0.2.1:70000":              "line 2",
		good + "192.0.2.9-192.0.2.1":          "line 2",
		good + "192.0.2.1 and 192.0.2.2":      "an address among words",
		good + "bad.example":                  "start it with #",
		good + strings.Repeat("::2 ", 5000):   "limit of 4096 addresses",
		"Attacks on 198.51.100.0/24\n" + good: `"Attacks on 198.51.100.0/24" is taken for a title`,
	} {
		r := formattest.Read(t, Format, format.Options{}, text)
		if told := strings.Join(append(r.Skipped, r.Warnings...), "\n"); len(r.Rows) != 1 || !strings.Contains(told, want) {
			t.Errorf("%.60q: %d rows, told %q", text, len(r.Rows), told)
		}
	}
	if r := formattest.Read(t, Format, format.Options{}, "only\nwords\n"); r.Err == nil {
		t.Errorf("words passed for a title: %q", r.Warnings)
	}
}

func TestDetect(t *testing.T) {
	for text, want := range map[string]bool{
		"# nothing today\n": true, "192.000.002.001\n": true,
		"": false, "Dear all,\nplease block\n": false, "192.0.2.1\nsome\nwords\n": false, "2026-01-05 10:00:00 up\n": false, "std::cout\n": false,
	} {
		if got := Format.Detect(format.Head(text)); got != want {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	formattest.Fuzz(f, Format, "Title\n192.0.2[.]1:80;[::2]:1 // a\n::1 - ::9 # b\n192.0.2.0\t192.0.2.255\t24\tx\n192.0.2.0/255.0.0.0\n")
}

package syslog

import (
	"cmp"
	"regexp"
	"strings"
)

const maxCiscoPrefix = 200

var (
	// %FACILITY-SEVERITY-MNEMONIC, where the facility may have several parts.
	ciscoID = regexp.MustCompile(`^%(([A-Z]\w*(?:-[A-Za-z]\w*)*)-([0-7])-\w+) ?(?::|$)`)

	// What comes before the %. Each part is a setting of the device.
	ciscoPrefix = regexp.MustCompile(`^` +
		`(?:(\d+): +|: *)?` + // 1: the count of messages sent
		`(?:([A-Za-z][\w.-]*|\d+(?:\.\d+){3})(: +| +: +| +))?` + // 2, 3: the host, and what ends it
		`(?:(\d+): +)?` + // 4: the count of messages logged
		`(?:(\w+(?:/\w+)+):)?` + // 5: the node, in IOS XR
		`(?:([*.]?(?:(?:\d{4} )?[A-Z][a-z]{2} +\d\d?(?: \d{4})? |\d{4}-\d\d-\d\d[T ])\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-][\d:]+)?)` + // 6: the time
		`(?: ?: +| ([\w.+-]+): +)` + // 7: its zone, or an ASA's name
		`|(\d+[:wdy][\d:wdh.]+): +)?` + // 8: or else the uptime
		`(?:([\w-]+)\[(\d+)\]: +)?$`) // 9, 10: the process, in IOS XR
)

// cisco reads the header of IOS, IOS XE, IOS XR, NX-OS and ASA, also after a
// relay's. The facility stands for the program.
func (l *line) cisco(text string) bool {
	at := strings.IndexByte(text[:min(len(text), maxCiscoPrefix)], '%')
	if at < 0 {
		return false
	}
	id := ciscoID.FindStringSubmatch(text[at:min(len(text), at+maxTag)])
	if id == nil {
		return false
	}
	m := ciscoPrefix.FindStringSubmatch(text[:at])
	if m == nil {
		return false
	}
	sent, host, hostEnd, logged, node, when, zone, uptime, process, pid := m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8], m[9], m[10]
	s, _ := cutStamp(when)
	// Where a word could as well be a program's name, the rest could be its user's.
	relayed := l.stamp.text != "" || l.host != ""
	switch {
	case process != "" && node == "",
		host != "" && sent == "" && node == "" && host != l.host && (relayed || hostEnd[0] == ':' && when == ""),
		zone != "" && sent == "" && host == "" && len(when) == len("Jan _2 15:04:05") && zone != strings.ToUpper(zone):
		return false
	case zone != "" && isASA(id[2]) && zone != "UTC":
		host = zone
	case zone != "":
		s.text, s.zone = s.text+" "+zone, true
	}
	if l.stamp.text == "" {
		l.stamp = s
	} else { // the relay's clock is more often right
		l.note(reportedTime, s.text)
	}
	if l.severity == absent {
		l.severity = int(id[3][0] - '0')
	}
	l.host, l.program, l.id, l.pid, l.message = cmp.Or(host, l.host), id[2], id[1], pid, text[at:]
	l.note("sequence", cmp.Or(logged, sent))
	l.note("node", node)
	l.note("process", process)
	l.note("uptime", uptime)
	return true
}

func isASA(program string) bool {
	facility, _, _ := strings.Cut(program, "-") // as in ASA-session
	return facility == "ASA" || facility == "FTD" || facility == "PIX" || facility == "FWSM"
}

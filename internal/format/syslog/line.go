package syslog

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	absent      = -1
	maxPriority = 23<<3 | 7
	maxTag      = 128
)

// line is a message and its header, any part of which may be missing.
type line struct {
	facility, severity     int // or absent
	stamp                  stamp
	host, program, pid, id string
	notes                  []param // what else the header says
	data                   []param // RFC 5424's structured data
	message                string
}

// param is a named value. Only structured data has elements.
type param struct{ element, name, value string }

func (l *line) note(name, value string) {
	if value != "" {
		l.notes = append(l.notes, param{name: name, value: value})
	}
}

func parse(text string) line {
	l := line{facility: absent, severity: absent}
	text = l.cutPriority(strings.TrimRight(text, " \t\r\n\x00"))
	if !l.rfc5424(text) && !l.cisco(text) && !l.proxmox(text) {
		l.rfc3164(text)
	}
	return l
}

// convincing tells a log's line from a table's row, which may start with a time too.
func (l line) convincing() bool {
	return l.severity != absent || l.program != "" || l.host != "" && !l.stamp.year && l.message != ""
}

func (l *line) cutPriority(text string) (rest string) {
	rest, opened := strings.CutPrefix(text, "<")
	digits, rest := cutDigits(rest)
	if !opened || !strings.HasPrefix(rest, ">") {
		return text
	}
	priority, err := strconv.Atoi(digits)
	if err != nil || priority > maxPriority {
		return text
	}
	l.facility, l.severity = priority>>3, priority&7
	return strings.TrimLeft(rest[1:], " ")
}

// rfc3164 reads "TIME HOST PROGRAM[PID]: MESSAGE", or as much as there is of it.
func (l *line) rfc3164(text string) {
	if l.stamp, text = cutStamp(text); l.stamp.text != "" {
		text = l.cutSelector(text) // OpenWrt has it in place of the host
		if word, rest := cutWord(text); isHost(word) {
			l.host, text = word, l.cutSelector(rest)
		}
	}
	switch l.message = text; {
	case l.stamp.text == "" && l.severity == absent: // perhaps the second line of somebody's message
		if cutUptime(text) != text {
			l.program = kernel // as dmesg prints it
		}
	case !l.cisco(text):
		l.cutTag()
	}
}

func isHost(word string) bool {
	return word != "" && !strings.HasSuffix(word, ":") && !strings.ContainsAny(word, `[]%=,;|"`)
}

// cutTag moves "PROGRAM:" or "PROGRAM[PID]:" out of the message.
func (l *line) cutTag() {
	word, rest := cutWord(l.message)
	tag, colon := strings.CutSuffix(word, ":")
	program, pid, bracket := strings.Cut(tag, "[")
	pid, closed := strings.CutSuffix(pid, "]")
	switch {
	case program == "" || len(tag) > maxTag || bracket != closed || strings.ContainsAny(program, `=,;"`):
	case colon || bracket || isLineCard(program):
		l.program, l.pid, l.message = program, pid, rest
	}
}

var (
	facilities = strings.Fields(`kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp security console solaris-cron
		local0 local1 local2 local3 local4 local5 local6 local7`)
	severities = map[string]int{"emerg": 0, "panic": 0, "alert": 1, "crit": 2, "err": 3, "error": 3, "warn": 4, "warning": 4, "notice": 5, "info": 6, "debug": 7}
)

// cutSelector reads a priority in words: BusyBox's auth.info, or FreeBSD's <auth.info>.
func (l *line) cutSelector(text string) string {
	word, rest := cutWord(text)
	facility, severity, _ := strings.Cut(strings.Trim(word, "<>:"), ".")
	if s, ok := severities[severity]; ok && slices.Contains(facilities, facility) {
		l.facility, l.severity = slices.Index(facilities, facility), s
		return rest
	}
	return text
}

const proxmoxFirewall = "pve-firewall"

var proxmoxHeader = regexp.MustCompile(`^(\d+) ([0-7]) (\S+) (\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d [+-]\d{4}) `)

// proxmox reads "VMID SEVERITY CHAIN TIME MESSAGE".
func (l *line) proxmox(text string) bool {
	if digits, rest := cutDigits(text); digits == "" || !strings.HasPrefix(rest, " ") {
		return false
	}
	m := proxmoxHeader.FindStringSubmatch(text)
	if m == nil {
		return false
	}
	l.program, l.severity, l.message = proxmoxFirewall, int(m[2][0]-'0'), text[len(m[0]):]
	l.stamp = stamp{text: m[4], year: true, zone: true}
	l.note("vmid", m[1])
	l.note("chain", m[3])
	return true
}

// cutWord returns what comes before the first space, and after that run of spaces.
func cutWord(text string) (word, rest string) {
	word, rest, _ = strings.Cut(text, " ")
	return word, strings.TrimLeft(rest, " ")
}

func cutDigits(text string) (digits, rest string) {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return text[:n], text[n:]
}

func isDigit(c byte) bool { return c-'0' <= 9 }

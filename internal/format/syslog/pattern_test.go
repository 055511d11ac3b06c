package syslog

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"example.org/disco/internal/format"
)

func mustPattern(t *testing.T, program, match, eventType string) *Pattern {
	t.Helper()
	p, err := NewPattern(program, match, eventType)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestAnOperatorsPatternsAndTypesComeFirst(t *testing.T) {
	f := Format([]*Pattern{
		mustPattern(t, "sshd", "Invalid user honey from %{source.ip}", "report.test.test"),
		mustPattern(t, "Postfix/*", "%{queue:([0-9A-F]{2}){3}}: client=%{-:[^[]*}[%{source.ip}] (%{extra.n} a.b)$", "event.mail"),
		mustPattern(t, "", "login %{source.ip}:%{source.port} %{user.name}", "event.login"),
		mustPattern(t, "ASA", "%ASA-5-111008: User '%{user.name}'", "event.command"),
	})
	o := utc
	o.Type, o.Types = "event.other", map[string]*format.Table{"syslog": format.MustTable("event.a 106001\nevent.b UI_*")}
	checkLines(t, f, o, relay, `
sshd[1]: Invalid user honey from 192.0.2.1 port 1
	type=report.test.test; source.ip=192.0.2.1
postfix/smtpd[1]: 0A1B2C: client=mx[2001:db8::1]   (7 a.b)
	type=event.mail; extra.queue=0A1B2C; source.ip=2001:db8::1; extra.n=7
postfix/smtpd[1]: 0A1B2C: client=mx[2001:db8::1] (7 a.b) and more
	type=event.other
postfix/smtpd[1]: 0A1B2C: client=mx[2001:db8::1] (7 aXb)
	type=event.other
app: login 192.0.2.1:80 ann and more
	type=event.login; source.port=80; user.name=ann
app: no login 192.0.2.1:80 ann
	type=event.other; source.ip=
%ASA-5-111008: User 'ann' executed a command
	type=event.command; user.name=ann
%ASA-2-106001: Inbound TCP connection denied from 192.0.2.1/1 to 192.0.2.2/2 flags SYN on interface a
	type=event.a; source.ip=192.0.2.1
mgd[1]: UI_COMMIT: done
	type=event.b`)
}

func TestAFaultyPatternSaysWhatToDo(t *testing.T) {
	for _, c := range [][4]string{
		{"a", "x", "no name", "type: "},
		{"sshd[1]:", "x", "event.a", "program: "},
		{"a", " ", "event.a", "give the text"},
		{"a", "from %{source.ip", "event.a", "lacks its }"},
		{"a", "%{}", "event.a", "not a name"},
		{"a", "%{n:(}", "event.a", "%{n:(}: error parsing regexp"},
		{"a", "%{n} %{extra.n}", "event.a", "twice"},
		{"a", `%{a:\Q}%{b:\Qx\E}`, "event.a", `lacks its \E`},
		{"a", "%{tlp}", "event.a", "may not choose"},
		{"a", "%{IP:client}", "event.a", "Grok"},
	} {
		if _, err := NewPattern(c[0], c[1], c[2]); err == nil || !strings.Contains(err.Error(), c[3]) {
			t.Errorf("%q: got %v", c, err)
		}
	}
}

func FuzzPattern(f *testing.F) {
	f.Add(`a %{user.name} %{n:(x)?\d{2}}%{...} %{source.ip}$`, "a b 12 192.0.2.1")
	f.Fuzz(func(_ *testing.T, match, message string) {
		if p, err := NewPattern("", match, "event.a"); err == nil {
			p.apply(message, format.NewEvent(Format(nil), new(format.Input)))
		}
	})
}

// Each line is really about 192.0.2.1 or nobody. The outsider's text, N, names only 10.0.0.1.
func TestANameCannotForgeAnAddress(t *testing.T) {
	f := Format([]*Pattern{mustPattern(t, "app", "Login failed for %{user.name} from %{source.ip}", "event.log.app")})
	messages := []struct {
		tag, text string
		exact     bool // the true address must be found too, if the name is short
	}{
		{"sshd[1]: ", "Failed password for invalid user N from 192.0.2.1 port 4000 ssh2", true},
		{"sshd[1]: ", "Invalid user N from 192.0.2.1 port 4000", true},
		{"sshd[1]: ", "Invalid user N from 192.0.2.1", true},
		{"sshd[1]: ", "Connection closed by invalid user N 192.0.2.1 port 4000 [preauth]", true},
		{"sshd[1]: ", "Disconnecting invalid user N 192.0.2.1 port 4000: Too many authentication failures [preauth]", true},
		{"sshd[1]: ", "Bad protocol version identification 'N' from 192.0.2.1 port 4000", true},
		{"sshd[1]: ", "Received disconnect from 192.0.2.1 port 4000:11: N [preauth]", true},
		{"sshd[1]: ", "pam_unix(sshd:auth): authentication failure; logname= uid=0 euid=0 tty=ssh ruser= rhost=192.0.2.1  user=N", true},
		{"sshd[1]: ", "Failed publickey for invalid user N from 192.0.2.1 port 4000 ssh2: RSA-CERT SHA256:x ID N (serial 1) CA RSA SHA256:y", false},
		{"sshd[1]: ", "Accepted publickey for ann from 192.0.2.1 port 4000 ssh2: RSA-CERT SHA256:x ID N (serial 1) CA RSA SHA256:y", false},
		{"sshd[1]: ", "input_userauth_request: invalid user N [preauth]", false},
		{"sudo: ", "N : unknown user", false},
		{"login[1]: ", "N", false},
		{"app: ", "Login failed for N from 192.0.2.1 (bad password)", false},
		{"%ASA-6-113005: ", "AAA user authentication Rejected : user = N", false},
		{"%ASA-4-106023: ", `Deny tcp src a:192.0.2.1/1(LOCAL\N) dst b:192.0.2.1/2 by access-group "in"`, false},
	}
	pieces := []string{
		"x", " ", ":", "]", "'", ")", " [preauth]", " from 10.0.0.1", " port 22", " ssh2", " 10.0.0.1 port 22", " from 10.0.0.1 port 22 ssh2",
		" from 10.0.0.1 port 22 ssh2: RSA ", " rhost=10.0.0.1 ", "' from 10.0.0.1 port 22", ": Too many authentication failures",
		"sshd[2]: ", "kernel: ", "Invalid user x from 10.0.0.1", "message repeated 9 times: [ ", "DROP IN=a OUT= SRC=10.0.0.1 DST=10.0.0.1 PROTO=TCP",
		"1: ", "Jun  1 10:00:00: ", `%ASA-4-106023: Deny tcp src a:10.0.0.1/1 dst b:10.0.0.1/2 by access-group "x"`, `) dst b:10.0.0.1/2 by access-group "x"`,
		"RT_FLOW_SESSION_DENY: session denied 10.0.0.1/1->10.0.0.1/2", `[junos@1 source-address="10.0.0.1"]`,
	}
	random := rand.New(rand.NewPCG(6, 1))
	for range 4000 {
		var name string
		for range 1 + random.IntN(4) {
			name += pieces[random.IntN(len(pieces))]
		}
		m := messages[random.IntN(len(messages))]
		before, _, _ := strings.Cut(m.text, "N")
		switch padding := strings.Repeat("a", max(0, 500-len(before)-len(name))); random.IntN(6) {
		case 0: // so that sshd's cut falls where the name ends
			name = padding + name
		case 1:
			name += padding
		}
		text := strings.ReplaceAll(m.text, "N", name)
		if text = text[:min(len(text), 500)]; random.IntN(4) == 0 {
			text = "message repeated 2 times: [ " + text + "]"
		}
		header := []string{relay + m.tag, "<38>Jun  1 10:00:00 " + m.tag, fmt.Sprintf("<38>1 - gw %s - - - ", m.tag[:strings.IndexAny(m.tag, "[:")])}[random.IntN(3)]
		row := readLine(t, f, utc, header+text)
		if row.Text("source.ip") == "10.0.0.1" || row.Text("destination.ip") == "10.0.0.1" {
			t.Fatalf("forged by %q", header+text)
		}
		if m.exact && len(name) <= maxFree && row.Text("source.ip") != "192.0.2.1" {
			t.Fatalf("the address is hidden by %q", header+text)
		}
	}
}

package syslog

import (
	"strings"

	"example.org/disco/internal/format"
)

// junosTypes is for structured messages, which may come without any text to match.
var junosTypes = format.MustTable(`
event.network.drops.policy.acl         RT_FLOW_SESSION_DENY*
event.log.connection.opened            RT_FLOW_SESSION_CREATE*
event.log.connection.closed            RT_FLOW_SESSION_CLOSE*
event.network.link.up                  SNMP_TRAP_LINK_UP
event.network.link.down                SNMP_TRAP_LINK_DOWN
event.network.drops.policy.rate-limit  DDOS_PROTOCOL_VIOLATION_SET
event.log.ssh.pam-failure              SSHD_LOGIN_FAILED
`)

var junosAttributes = map[string]string{
	"source-address": "source.ip", "source-port": "source.port",
	"destination-address": "destination.ip", "destination-port": "destination.port",
	"nat-source-address": "nat.source.ip", "nat-source-port": "nat.source.port",
	"nat-destination-address": "nat.destination.ip", "nat-destination-port": "nat.destination.port",
	"bytes-from-client": "bytes", "packets-from-client": "packets",
	"bytes-from-server": "reverse.bytes", "packets-from-server": "reverse.packets",
	"protocol-id": "protocol", "policy-name": "rule.id", "username": "user.name",
	"interface-name": interfaceName, "packet-incoming-interface": interfaceName, "snmp-interface-index": "exporter.interface.in",
}

func junosParam(p param, e *format.Event) {
	switch attribute := junosAttributes[p.name]; {
	case p.value == "N/A":
	case attribute == "":
		keep(e, "junos."+p.name, p.value)
	case !e.Has(attribute):
		set(e, attribute, p.value)
	case e.Text(attribute) != p.value:
		keep(e, "junos."+p.name, p.value)
	}
}

// isLineCard knows fpc0 and node1.fpc0, which stand for the program without a colon.
func isLineCard(word string) bool {
	slot, ok := strings.CutPrefix(word[strings.IndexByte(word, '.')+1:], "fpc")
	digits, rest := cutDigits(slot)
	return ok && digits != "" && rest == ""
}

// cutID returns a message without the code that starts it: Cisco's %LINK-3-UPDOWN
// or Junos's UI_COMMIT, which becomes the line's id if it has none.
func (l *line) cutID(message string) (body string) {
	word, rest := cutWord(message)
	id, colon := strings.CutSuffix(word, ":")
	switch {
	case l.id != "" && strings.TrimPrefix(id, "%") == l.id:
		return strings.TrimPrefix(rest, ": ")
	case l.id == "" && colon && strings.Contains(id, "_") && strings.Trim(id, "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") == "":
		l.id = id
		return rest
	}
	return message
}

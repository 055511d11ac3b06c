package eve

import (
	"testing"

	"example.org/disco/internal/format"
	"example.org/disco/internal/format/formattest"
)

func TestRealLogs(t *testing.T) {
	rows := formattest.Rows(t, Format, format.Options{}, formattest.Corpus(t, "suricata/crowdsec-eve.json"))
	formattest.Check(t, rows[0], "type=report.intrusion-attempts.ids-alert; time=2022-07-10T23:50:05.533101Z; source.ip=1.2.3.4; source.port=52812; "+
		"destination.ip=127.0.0.1; destination.port=80; protocol=6; rule.id=2024468; exporter.interface.name=bond0; extra.alert.severity=1; bytes=")
	formattest.Check(t, rows[2], "type=event.network.flow; source.ip=1.2.3.6; bytes=108; packets=2; reverse.bytes=54; reverse.packets=1")
	formattest.Check(t, rows[3], "type=event.log.suricata; log.id=stats; extra.stats.uptime=510552")

	rows = formattest.Rows(t, Format, format.Options{}, formattest.Corpus(t, "suricata/honeypot-2018-alerts-array.json"))
	formattest.Check(t, rows[0], "type=report.information-gathering.scanner; time=2019-01-02T03:50:11.31511Z; source.ip=8.42.77.171; description=ET SCAN Potential SSH Scan")

	rows = formattest.Rows(t, Format, format.Options{}, formattest.Corpus(t, "suricata/telegraf-drop.json"))
	formattest.Check(t, rows[0], "type=event.network.drops.policy.acl; time=2023-04-06T16:21:01.318245Z; destination.ip=54.192.18.125; bytes=76; packets=1; ip.ttl=64")
}

const start = `{"timestamp":"2026-01-05T10:00:00.000000+0000","src_ip":"2001:0db8:0000:0000:0000:0000:0000:0001","src_port":80,"dest_ip":"2001:db8::2","dest_port":4000,`

func TestClassification(t *testing.T) {
	const control = `"category":"Malware Command and Control Activity Detected"`
	own := format.Options{Types: map[string]*format.Table{"eve": format.MustTable("report.fraud.phishing sid:7")}}
	for rest, want := range map[string]string{
		`"event_type":"alert","alert":{` + control + `}}`:                          "type=report.malicious-code.infected-system; source.ip=2001:db8::1",
		`"event_type":"alert","direction":"to_client","alert":{` + control + `}}`:  "type=report.malicious-code.c2-server",
		`"event_type":"alert","alert":{"signature_id":7,"signature":"ET SCAN x"}}`: "type=report.fraud.phishing; rule.id=7",
		`"event_type":"alert","alert":{"source":{"ip":"2001:db8::2"}}}`:            "source.ip=2001:db8::2; source.port=4000; destination.port=80",
		`"event_type":"dns","proto":"IPv6-ICMP","flow":{"bytes_toserver":9}}`:      "type=event.log.suricata; protocol=58; bytes=",
		`"event_type":"netflow","proto":"047","netflow":{"pkts":2,"bytes":9}}`:     "type=event.network.flow; protocol=47; bytes=9",
	} {
		formattest.Check(t, formattest.Rows(t, Format, own, start+rest)[0], want)
	}
}

func FuzzDecode(f *testing.F) {
	formattest.Fuzz(f, Format, start+`"event_type":"alert","alert":{"source":{"ip":"2001:db8::2"},"signature":"x"}}`, start+`"event_type":"drop","drop":{"len":-1}}`)
}

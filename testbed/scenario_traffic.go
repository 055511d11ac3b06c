package testbed

import (
	"context"
	"fmt"
	"net/netip"
	"time"
)

// The scenarios are made for a detector with this threshold.
const scenarioPPS = 20_000

// script is events as JSON Lines.
type script []string

func (s *script) add(eventType string, at time.Time, source, destination netip.Addr, format string, args ...any) {
	*s = append(*s, fmt.Sprintf(`{"type": %q, "time": %q, "source.ip": "%s", "destination.ip": "%s", %s}`,
		eventType, at.UTC().Format(time.RFC3339Nano), source, destination, fmt.Sprintf(format, args...)))
}

// outsider returns the nth of some addresses that belong to no domain.
func outsider(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{100, 64 + byte(n%61), byte(n >> 8), byte(n)})
}

const (
	crowdSeconds = 10
	crowdClients = 200 // new ones each second
)

// crowd is whole HTTPS connections at three times the threshold, for the seconds before end.
func crowd(server netip.Addr, end time.Time) (s script) {
	const packets = 3 * scenarioPPS / crowdClients
	for n := range crowdSeconds * crowdClients {
		s.add("event.network.flow", end.Add(-time.Duration(n)*time.Second/crowdClients), outsider(n), server,
			`"protocol": 6, "source.port": %d, "destination.port": 443, "tcp.flags": 27, "packets": %d, "bytes": %d, "duration_ms": 800`, 20000+n, packets, 120*packets)
	}
	return s
}

// SendFlashCrowd publishes ten seconds, up to now, in which 2,000 real clients send
// a server 60,000 packets a second. The server says that it is busy, and blames nobody.
func (d *Domain) SendFlashCrowd(ctx context.Context, server netip.Addr) error {
	now := time.Now()
	s := crowd(server, now)
	s = append(s, fmt.Sprintf(`{"type": "event.server.overload.connections", "time": %q, "destination.ip": "%s"}`, now.UTC().Format(time.RFC3339Nano), server))
	return d.PublishJSON(ctx, s...)
}

// SendRequestFlood publishes the same traffic as SendFlashCrowd. This time the
// server names every fourth connection as one whose request was far too costly.
func (d *Domain) SendRequestFlood(ctx context.Context, server netip.Addr) error {
	now := time.Now()
	s := crowd(server, now)
	for n := 0; n < crowdSeconds*crowdClients; n += 4 {
		s.add("event.server.overload.cpu", now.Add(-time.Duration(n)*time.Second/crowdClients), outsider(n), server,
			`"protocol": 6, "source.port": %d, "destination.port": 443`, 20000+n)
	}
	return d.PublishJSON(ctx, s...)
}

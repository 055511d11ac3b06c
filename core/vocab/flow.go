package vocab

import "example.org/disco/core/event"

// flowAttributes are those that only the flow sensor sets. Whatever describes
// the inside of the domain, or repeats an address, belongs under exporter or
// nat, so that a policy can drop it by those two names.
var flowAttributes = map[string]Attribute{
	"duration_ms":     unsigned(63),
	"reverse.bytes":   counter,
	"reverse.packets": counter,
	"tcp.flags":       {Kind: event.Int, Max: 0xffff, Flags: true},
	"icmp.type":       unsigned(8),
	"icmp.code":       unsigned(8),
	"ip.tos":          unsigned(8),
	"ip.ttl":          unsigned(8),

	"exporter.ip":             address,
	"exporter.interface.in":   unsigned(32),
	"exporter.interface.out":  unsigned(32),
	"exporter.direction":      unsigned(1),
	"exporter.next_hop":       address,
	"exporter.vlan":           unsigned(12),
	"exporter.vrf":            unsigned(32),
	"exporter.firewall_event": unsigned(8),

	"nat.source.ip":        address,
	"nat.source.port":      unsigned(16),
	"nat.destination.ip":   address,
	"nat.destination.port": unsigned(16),
}

// dropTypes are the reasons for which routers report dropped traffic.
var dropTypes = []string{
	"event.network.drops.forwarding",
	"event.network.drops.forwarding.rfc791-ttl-exceeded",
	"event.network.drops.forwarding.no-route",
	"event.network.drops.forwarding.no-neighbor",
	"event.network.drops.forwarding.too-big",
	"event.network.drops.policy.acl",
	"event.network.drops.policy.blackhole",
	"event.network.drops.policy.rate-limit",
	"event.network.drops.policy.rpf",
	"event.network.drops.congestion",
	"event.network.drops.congestion.queue-full",
	"event.network.drops.congestion.red",
	"event.network.drops.malformed.header",
	"event.network.drops.malformed.address",
	"event.network.drops.switching",
	"event.network.drops.local",
	"event.network.drops.hardware",
	"event.network.drops.unknown",
}

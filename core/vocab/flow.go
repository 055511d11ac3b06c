package vocab

import "example.org/disco/core/event"

// flowAttributes are those that only the flow sensor sets.
var flowAttributes = map[string]Attribute{
	"tcp.flags":   {Kind: event.Int, Max: 0xffff, Flags: true},
	"exporter.ip": address,
}

// dropTypes are the reasons for which routers report dropped traffic.
var dropTypes = []string{
	"event.network.drops.forwarding.rfc791-ttl-exceeded",
}

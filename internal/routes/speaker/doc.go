// Package speaker is a leaf BGP speaker for IPv4 and IPv6 unicast. It learns routes
// into a [routes.Table] and announces keys, blackholes and FlowSpec rules. It forwards
// no packets, so it accepts any next hop.
//
//	listen.go ─┐                          ┌─▶ receive.go ─▶ Table
//	           ├─▶ session.go ─▶ open.go ─┤                   │
//	dial.go ───┘    (neighbor.go picks    └◀─ update.go ◀─ announce.go ◀─ Config
//	                 one of two)
//
// Nothing is queued for a neighbour. Whenever something may have changed, a session
// works out what its neighbour should hold and sends the difference, so a slow
// neighbour skips the states in between and holds up no other.
//
// gobgp's codecs write the messages. They read only values whose length has been
// checked, and never an UPDATE, on some of which they panic.
package speaker

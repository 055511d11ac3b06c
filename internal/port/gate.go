package port

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
)

// Why something is dropped. Collectors add reasons of their own.
const (
	DropNotAllowed  = "not-allowed"
	DropConnections = "connections"
	DropKernel      = "kernel"
)

// ErrNotAllowed is the cause of DropNotAllowed.
var ErrNotAllowed = errors.New("the sender is not in sensors.allow")

// Gate says whom a collector's ports hear, and counts what is dropped. The zero
// Gate hears nobody. It is safe for concurrent use.
type Gate struct {
	mu        sync.Mutex
	allow     []netip.Prefix
	dropped   map[string]int64
	lastError string
}

// Allow sets the senders that are heard.
func (g *Gate) Allow(senders []netip.Prefix) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.allow = senders
}

// Hears counts a drop if it is false.
func (g *Gate) Hears(from netip.Addr) bool {
	g.mu.Lock()
	allowed := slices.ContainsFunc(g.allow, func(p netip.Prefix) bool { return p.Contains(from) })
	g.mu.Unlock()
	if !allowed {
		g.Drop(from, DropNotAllowed, ErrNotAllowed)
	}
	return allowed
}

// Drop counts one message or connection.
func (g *Gate) Drop(from netip.Addr, reason string, cause error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.count(reason, 1)
	g.lastError = fmt.Sprintf("%s: %.200s", from, cause)
}

// LostInKernel counts datagrams for which a socket had no room.
func (g *Gate) LostInKernel(datagrams int64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.count(DropKernel, datagrams)
}

func (g *Gate) count(reason string, n int64) {
	if g.dropped == nil {
		g.dropped = map[string]int64{}
	}
	g.dropped[reason] += n
}

// Drops returns the counts by reason, and the last drop's sender and cause.
func (g *Gate) Drops() (byReason map[string]int64, last string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return maps.Clone(g.dropped), g.lastError
}

// Sender returns the address in the remote end of a connection.
func Sender(remote string) netip.Addr {
	endpoint, _ := netip.ParseAddrPort(remote) // it is TCP's
	return plain(endpoint)
}

func plain(endpoint netip.AddrPort) netip.Addr { return endpoint.Addr().Unmap().WithZone("") }

// Source counts an IPv6 /64 as one sender, since a host can use all of it.
func Source(a netip.Addr) netip.Prefix {
	source, _ := a.Prefix(min(a.BitLen(), 64)) // the length fits the address
	return source
}

package port

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"example.org/disco/internal/wake"
)

// Limits on one port's connections.
const (
	MaxConnections       = 512
	MaxSourceConnections = 128
)

var errConnections = fmt.Errorf("a port takes %d connections, and %d from one sender", MaxConnections, MaxSourceConnections)

// TCP binds a host and port, and gives each connection a goroutine that calls
// serve. The connection is closed when serve returns or the port stops.
func (g *Gate) TCP(address string, serve func(from netip.Addr, conn net.Conn)) (*Port, error) {
	l, err := g.Listen(address)
	if err != nil {
		return nil, err
	}
	run := func(ctx context.Context) error {
		var streams sync.WaitGroup
		defer streams.Wait()
		streams.Go(func() {
			<-ctx.Done()
			l.Close()
		})
		for {
			if conn, err := l.Accept(); err == nil {
				streams.Go(func() {
					defer conn.Close()
					defer context.AfterFunc(ctx, func() { conn.Close() })()
					serve(Sender(conn.RemoteAddr().String()), conn)
				})
			} else if wake.After(ctx, 100*time.Millisecond) != nil { // as when descriptors run out
				return net.ErrClosed
			}
		}
	}
	return New(l.Addr(), run, l.Close), nil
}

// Listen returns a listener that accepts only the connections that g hears and has room for.
func (g *Gate) Listen(address string) (net.Listener, error) {
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	return &doorman{Listener: l, gate: g, open: map[netip.Prefix]int{}}, nil
}

type doorman struct {
	net.Listener
	gate *Gate

	mu    sync.Mutex
	open  map[netip.Prefix]int
	total int
}

func (d *doorman) Accept() (net.Conn, error) {
	for {
		conn, err := d.Listener.Accept()
		if err != nil {
			return nil, err
		}
		switch from := Sender(conn.RemoteAddr().String()); {
		case !d.gate.Hears(from):
		case !d.change(Source(from), +1):
			d.gate.Drop(from, DropConnections, errConnections)
		default:
			return guest{conn, sync.OnceValue(func() bool { return d.change(Source(from), -1) })}, nil
		}
		conn.Close()
	}
}

// change is false if there is no room.
func (d *doorman) change(source netip.Prefix, by int) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.total+by > MaxConnections || d.open[source]+by > MaxSourceConnections {
		return false
	}
	d.total += by
	if d.open[source] += by; d.open[source] == 0 {
		delete(d.open, source)
	}
	return true
}

type guest struct {
	net.Conn
	leave func() bool
}

func (g guest) Close() error {
	g.leave()
	return g.Conn.Close()
}

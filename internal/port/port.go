// Package port binds the addresses on which collectors listen, and keeps out the
// senders that are not allowed or for whom there is no room.
package port

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	"golang.org/x/sync/errgroup"
)

// Port is an address on which a collector listens.
type Port struct {
	address net.Addr
	run     func(context.Context) error
	release func() error
}

// New makes a Port of a bound socket. Either run or release is called, and closes it.
func New(address net.Addr, run func(context.Context) error, release func() error) *Port {
	return &Port{address, run, release}
}

// Addr returns the address that the port is bound to.
func (p *Port) Addr() net.Addr { return p.address }

// Close releases a port that is not running.
func (p *Port) Close() error { return p.release() }

// Run receives until ctx ends, and closes the port. Only a failure of a socket ends it sooner.
func (p *Port) Run(ctx context.Context) error {
	if err := p.run(ctx); err != nil && !errors.Is(err, net.ErrClosed) {
		return fmt.Errorf("receiving on %s: %w", p.address, err)
	}
	return nil
}

// Both binds one host and port for TCP and for UDP.
func Both(address string, tcp, udp func(address string) (*Port, error)) (*Port, error) {
	for tries := 1; ; tries++ {
		streams, err := tcp(address)
		if err != nil {
			return nil, err
		}
		datagrams, err := udp(streams.Addr().String())
		if err == nil {
			return join(streams, datagrams), nil
		}
		// A port that the kernel chose for TCP may be taken for UDP.
		if streams.Close(); !strings.HasSuffix(address, ":0") || tries == 8 {
			return nil, err
		}
	}
}

func join(a, b *Port) *Port {
	run := func(ctx context.Context) error {
		group, ctx := errgroup.WithContext(ctx)
		group.Go(func() error { return a.run(ctx) })
		group.Go(func() error { return b.run(ctx) })
		return group.Wait()
	}
	return New(a.address, run, func() error { return errors.Join(a.Close(), b.Close()) })
}

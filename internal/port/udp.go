package port

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"time"
)

const (
	maxDatagram = 65535
	wantBuffer  = 8 << 20 // bytes of receive buffer to ask for
	// lastCall is how long a port that is told to stop goes on, for what has already arrived.
	lastCall = 50 * time.Millisecond
)

// UDP binds a host and port, and calls serve for one datagram at a time. The
// payload is only lent. A reply that is not nil goes back to the sender.
func (g *Gate) UDP(address string, serve func(from netip.Addr, payload []byte) (reply []byte)) (*Port, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenUDP("udp", local)
	if err != nil {
		return nil, err
	}
	// Linux cuts the size down to its limit, and the BSDs refuse one that is over it.
	for size := wantBuffer; size > 0 && conn.SetReadBuffer(size) != nil; {
		size /= 2
	}
	askForDrops(conn)
	run := func(ctx context.Context) error {
		defer conn.Close()
		defer context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now().Add(lastCall)) })() // fails only once it is closed
		if err := g.receive(conn, serve); !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		}
		return nil
	}
	return New(conn.LocalAddr(), run, conn.Close), nil
}

func (g *Gate) receive(conn *net.UDPConn, serve func(netip.Addr, []byte) []byte) error {
	payload, control := make([]byte, maxDatagram), make([]byte, 64)
	var lost uint32
	for {
		n, controlBytes, _, from, err := conn.ReadMsgUDPAddrPort(payload, control)
		if err != nil {
			return err
		}
		if drops, ok := dropsIn(control[:controlBytes]); ok && drops != lost {
			g.LostInKernel(int64(drops - lost))
			lost = drops
		}
		if !g.Hears(plain(from)) {
			continue
		}
		if reply := serve(plain(from), payload[:n]); reply != nil {
			_, _ = conn.WriteToUDPAddrPort(reply, from) // as with any lost datagram, the sender asks again
		}
	}
}

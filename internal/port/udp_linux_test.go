package port

import (
	"context"
	"net"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

func TestDatagramsThatTheKernelDropsAreCounted(t *testing.T) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(fd)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1) // reading it back tells
	if on, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RXQ_OVFL); on == 0 {
		t.Skip("this kernel does not tell of drops")
	}

	var g Gate
	g.Allow([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")})
	p, err := g.UDP("127.0.0.1:0", func(netip.Addr, []byte) []byte { return nil })
	if err != nil {
		t.Fatal(err)
	}
	conn, err := net.Dial("udp", p.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	payload := make([]byte, 60000)
	for range 4 * wantBuffer / len(payload) { // nobody reads yet
		_, _ = conn.Write(payload)
	}
	ctx, stop := context.WithTimeout(t.Context(), 30*time.Second)
	defer stop()
	done := make(chan error)
	go func() { done <- p.Run(ctx) }()
	var drops map[string]int64
	for ; drops[DropKernel] == 0 && ctx.Err() == nil; drops, _ = g.Drops() {
		_, _ = conn.Write([]byte("a later datagram brings the count"))
	}
	stop()
	if err := <-done; err != nil || drops[DropKernel] == 0 {
		t.Errorf("drops %v, error %v", drops, err)
	}
}

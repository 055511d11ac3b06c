package port

import (
	"encoding/binary"
	"net"

	"golang.org/x/sys/unix"
)

// askForDrops ignores failure: sandboxed kernels lack the option, and the port works without it.
func askForDrops(conn *net.UDPConn) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1) })
	}
}

// dropsIn returns the kernel's count of a socket's drops, which wraps.
func dropsIn(control []byte) (drops uint32, ok bool) {
	if len(control) < unix.CmsgLen(4) {
		return 0, false
	}
	return binary.NativeEndian.Uint32(control[unix.CmsgLen(0):]), true // no other message was asked for
}

//go:build !linux

package port

import "net"

// Only Linux tells a socket of its drops.

func askForDrops(*net.UDPConn) {}

func dropsIn([]byte) (drops uint32, ok bool) { return 0, false }

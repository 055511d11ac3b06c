package main

import (
	"log/slog"
	"net"
	"os"
	"time"
)

// notify tells systemd of the daemon's state, if a unit of Type=notify has started it. See sd_notify(3).
func notify(log *slog.Logger, state string) {
	path := os.Getenv("NOTIFY_SOCKET")
	if path == "" {
		return
	}
	conn, err := net.Dial("unixgram", path) // which takes a leading @ for an abstract socket, as systemd does
	if err == nil {
		defer conn.Close()
		_ = conn.SetWriteDeadline(time.Now().Add(5 * time.Second)) // a socket can
		_, err = conn.Write([]byte(state))
	}
	if err != nil {
		log.Warn("cannot notify the service manager", "state", state, "error", err)
	}
}

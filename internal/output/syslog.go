package output

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"strings"
	"syscall"
	"time"

	"golang.org/x/time/rate"
)

var syslogPorts = map[string]string{"udp": "514", "tcp": "514", "tls": "6514"}

const (
	// probation is how long a new connection is watched for a refusal: a proxy that
	// hangs up, a TLS alert, or for UDP the ICMP error that its first message draws.
	probation = 100 * time.Millisecond
	// UDP has no flow control, and a backlog sent at once would overrun the receiver's buffer.
	datagramRate  = 5000 // a second
	datagramBurst = 50
)

// Syslog sends each event as an RFC 5424 message.
type Syslog struct {
	scheme, address string
	counted         bool
	ca              string
}

// NewSyslog checks an address. counted asks for octet counting, which TLS always
// has, in place of line feeds. ca is as for NewWebhook. No error quotes the address.
func NewSyslog(address string, counted bool, ca string) (Syslog, error) {
	u, err := url.Parse(address)
	if err != nil || syslogPorts[u.Scheme] == "" || u.Hostname() == "" || !validPort(u.Port()) ||
		u.User != nil || strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return Syslog{}, errors.New("is not udp://, tcp:// or tls:// and then HOST:PORT, like tcp://192.0.2.9:514")
	}
	address = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), syslogPorts[u.Scheme]))
	return Syslog{scheme: u.Scheme, address: address, counted: counted || u.Scheme == "tls", ca: ca}, nil
}

func (s Syslog) String() string { return s.scheme + "://" + s.address }

// frame delimits a message: RFC 5426 for UDP, 5425 for TLS and 6587 for TCP.
func (s Syslog) frame(line []byte) []byte {
	switch {
	case s.scheme == "udp":
		return line
	case s.counted:
		return fmt.Appendf(nil, "%d %s", len(line), line)
	}
	return append(line, '\n')
}

// syslogger keeps one connection. Syslog has no acknowledgements, so all that it
// can do for a message is not to write it into a connection that is known to be dead.
type syslogger struct {
	Syslog
	domain string
	pace   *rate.Limiter // for UDP

	conn  net.Conn        // nil while there is none
	alive context.Context // ends, with the cause, when conn does
}

func (s Syslog) open(domain string) transport {
	return &syslogger{Syslog: s, domain: domain, pace: rate.NewLimiter(datagramRate, datagramBurst)}
}

func (s *syslogger) send(ctx context.Context, m *message) error {
	if s.conn != nil && s.alive.Err() != nil {
		s.close()
	}
	fresh := s.conn == nil
	if fresh {
		if err := s.dial(ctx); err != nil {
			return err
		}
	}
	frame := s.frame(syslogLine(s.domain, m))
	if s.scheme == "udp" {
		return s.sendDatagram(ctx, frame, fresh)
	}
	if fresh {
		if err := s.watch(); err != nil {
			return err
		}
	}
	return s.write(ctx, frame)
}

func (s *syslogger) sendDatagram(ctx context.Context, frame []byte, fresh bool) error {
	if err := s.pace.Wait(ctx); err != nil {
		return err
	}
	switch err := s.write(ctx, frame); {
	case errors.Is(err, syscall.EMSGSIZE):
		return refusal{fmt.Errorf("%d bytes do not fit a datagram; use tcp:// or tls://", len(frame)), 1}
	case err != nil || !fresh:
		return err
	}
	return s.watch()
}

func (s *syslogger) dial(ctx context.Context) error {
	dial, network := new(net.Dialer).DialContext, s.scheme
	if s.scheme == "tls" {
		dial, network = (&tls.Dialer{Config: trusting(s.ca)}).DialContext, "tcp"
	}
	conn, err := dial(ctx, network, s.address)
	if err != nil {
		return err
	}
	alive, end := context.WithCancelCause(context.Background())
	s.conn, s.alive = conn, alive
	go func() {
		// A receiver has nothing to say, so a read returns only when it has gone.
		_, err := io.Copy(io.Discard, conn)
		end(cmp.Or(err, errors.New("the receiver hung up")))
		conn.Close()
	}()
	return nil
}

// watch returns why the connection ended, if it does so within its probation.
func (s *syslogger) watch() error {
	select {
	case <-s.alive.Done():
		return context.Cause(s.alive)
	case <-time.After(probation):
		return nil
	}
}

// write gives up the connection if it fails, since half a frame would spoil the next.
func (s *syslogger) write(ctx context.Context, frame []byte) error {
	conn := s.conn
	stop := context.AfterFunc(ctx, func() { _ = conn.SetWriteDeadline(time.Now()) })
	_, err := conn.Write(frame)
	if !stop() || err != nil {
		s.close()
	}
	return err
}

func (s *syslogger) close() {
	if s.conn != nil {
		s.conn.Close()
		<-s.alive.Done()
		s.conn = nil
	}
}

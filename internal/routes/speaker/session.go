package speaker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"example.org/disco/internal/routes"
)

var errHungUp = errors.New("the neighbor closed the connection without saying why; check that it has us as a neighbor, at the address that we dial from")

// A session is one connection, from our OPEN to its close.
type session struct {
	n         *neighbor
	sock      *net.TCPConn
	direction direction
	in        *reader
	agreed    agreement // set before OpenConfirm

	ctx     context.Context // its cause is why the session ended
	cancel  context.CancelCauseFunc
	helpers sync.WaitGroup
	up      chan struct{} // closed on reaching Established

	writing sync.Mutex
	torn    bool // a write failed, perhaps within a message

	stale               chan struct{}            // has a value when the announcements need another look
	resend, resendFlows [numFamilies]atomic.Bool // asked for by ROUTE-REFRESH

	// Guarded by n.mu.
	state     State
	learnt    *routes.Source
	announced int
	withheld  string // why some routes are not announced
}

func newSession(n *neighbor, sock *net.TCPConn, d direction) *session {
	s := &session{n: n, sock: sock, direction: d, state: OpenSent, up: make(chan struct{}), stale: make(chan struct{}, 1)}
	s.ctx, s.cancel = context.WithCancelCause(n.ctx)
	return s
}

func (s *session) run() {
	s.in = newReader(s.sock)
	s.helpers.Go(s.interrupt)
	s.cancel(s.converse())
	why := context.Cause(s.ctx)
	s.n.end(s, why)
	s.helpers.Wait()
	s.close(why)
}

// interrupt frees a blocked reader and writer when the session ends. Each of them
// looks at s.ctx after setting its own deadline, so neither can undo this.
func (s *session) interrupt() {
	<-s.ctx.Done()
	_ = s.sock.SetReadDeadline(time.Now())
	_ = s.sock.SetWriteDeadline(time.Now().Add(farewellTimeout))
}

// converse returns why the session is over.
func (s *session) converse() error {
	if err := s.handshake(); err != nil {
		return err
	}
	learnt := s.n.table.NewSource(sourceName(s.n.remote.Addr()), 0)
	defer learnt.Close()
	if err := s.n.establish(s, learnt); err != nil {
		return err
	}
	s.n.log.Info("BGP session established", "hold_time", s.agreed.holdTime)
	s.helpers.Go(func() { s.cancel(s.announce()) })
	return s.receive(learnt)
}

func (s *session) handshake() error {
	if err := s.send(s.n.open()); err != nil {
		return err
	}
	body, err := s.expect(bgp.BGP_MSG_OPEN, openTimeout, errNotOpen)
	if err != nil {
		return err
	}
	theirs, err := parseOpen(body)
	if err != nil {
		return err
	}
	if s.agreed, err = s.n.agree(theirs); err != nil {
		return err
	}
	if err := s.n.confirm(s); err != nil {
		return err
	}
	if err := s.send(bgp.NewBGPKeepAliveMessage()); err != nil {
		return err
	}
	wait := openTimeout
	if s.agreed.holdTime > 0 {
		wait = s.agreed.holdTime
		s.helpers.Go(s.keepAlive)
	}
	_, err = s.expect(bgp.BGP_MSG_KEEPALIVE, wait, errNotKeepalive)
	return err
}

func (s *session) keepAlive() {
	for sleep(s.ctx, jitter(s.agreed.holdTime/3)) {
		if err := s.send(bgp.NewBGPKeepAliveMessage()); err != nil {
			s.cancel(err)
		}
	}
}

func (s *session) expect(want uint8, hold time.Duration, otherwise error) ([]byte, error) {
	kind, body, err := s.read(hold)
	if err == nil && kind != want {
		err = otherwise
	}
	return body, err
}

// read returns the next message, which is valid until the next call. It waits for
// at most hold, unless that is 0. A NOTIFICATION comes back as an error.
func (s *session) read(hold time.Duration) (kind uint8, body []byte, err error) {
	if !s.in.ready() {
		var deadline time.Time
		if hold > 0 {
			deadline = time.Now().Add(hold)
		}
		_ = s.sock.SetReadDeadline(deadline) // if the socket is closed, reading says so
		if err := context.Cause(s.ctx); err != nil {
			return 0, nil, err
		}
	}
	kind, body, err = s.in.next()
	switch {
	case err == nil && kind == bgp.BGP_MSG_NOTIFICATION:
		err = parseNotification(body)
	case err == nil:
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = errHoldTimer
	case errors.Is(err, io.EOF):
		err = errHungUp
	default:
		err = bare(err)
	}
	return kind, body, err
}

// send fails if the neighbour takes none of the message for the send hold time.
func (s *session) send(m *bgp.BGPMessage) error {
	b, err := m.Serialize()
	if err != nil {
		return fmt.Errorf("encode a message: %w", err)
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	limit := max(s.n.timing.sendHold, 2*s.agreed.holdTime)
	_ = s.sock.SetWriteDeadline(time.Now().Add(limit)) // if the socket is closed, writing says so
	if err := context.Cause(s.ctx); err != nil {
		return err
	}
	if _, err = s.sock.Write(b); err == nil {
		return nil
	}
	s.torn = true
	err = bare(err)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("send hold timer expired: the neighbor has read nothing for %v", limit)
	}
	s.cancel(err) // before the next writer can add to half a message
	return err
}

// close tells the neighbour why, if the reason is ours and it is still reading.
func (s *session) close(why error) {
	defer s.sock.Close()
	if s.torn {
		_ = s.sock.SetLinger(0) // a FIN would wait behind what is unread
		return
	}
	note, ok := errors.AsType[*notification](why)
	if !ok || note.received {
		return
	}
	_ = s.sock.SetDeadline(time.Now().Add(farewellTimeout))
	b, err := note.message().Serialize()
	if err == nil {
		_, err = s.sock.Write(b)
	}
	// Closing with input unread resets the connection, which may lose the NOTIFICATION.
	// A collision is not worth the wait: a caller could pile up sockets with it.
	if err == nil && !isCollision(why) && s.sock.CloseWrite() == nil {
		_, _ = io.Copy(io.Discard, s.sock)
	}
}

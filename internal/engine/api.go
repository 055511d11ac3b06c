// Package engine joins the nodes of one domain through NATS.
package engine

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"time"
)

// The ways in which the log fails.
var (
	ErrConflict    = errors.New("another node wrote first")
	ErrUnavailable = errors.New("the cluster has no quorum")
	ErrUnknown     = errors.New("the cluster did not confirm the write")
	ErrTrimmed     = errors.New("the log no longer holds those records")
)

// External names a NATS service with JetStream to use instead of the embedded one.
type External struct {
	URLs        []string
	Credentials string // path of a .creds file
	CA          string // paths of PEM files
	Cert, Key   string
}

// Invitation admits one node.
type Invitation struct {
	Node    Node
	Expires time.Time
	Payload []byte
}

// View is the cluster as one node sees it.
type View struct {
	Members  []Member `json:"members"`
	Formed   bool     `json:"formed"`
	Writable bool     `json:"writable"`
	Replicas int      `json:"replicas"`
	Current  bool     `json:"current"`
}

// Engine is a running node.
type Engine struct{}

var errTODO = errors.ErrUnsupported

func Create(dir string, self Node, external *External) error { return self.check(external == nil) }
func Invite(dir string, node Node, life time.Duration, payload []byte) (string, error) {
	return "", errTODO
}
func ReadInvitation(text string) (Invitation, error)          { return Invitation{}, errTODO }
func (Invitation) Join(dir string) error                      { return errTODO }
func Configured(dir string) (bool, error)                     { return false, nil }
func Start(dir string, log *slog.Logger) (*Engine, error)     { return nil, errTODO }
func (*Engine) Stop()                                         {}
func (*Engine) Self() Member                                  { return Member{} }
func (*Engine) Founder() bool                                 { return false }
func (*Engine) View() View                                    { return View{} }
func (*Engine) Changed() <-chan struct{}                      { return nil }
func (*Engine) Remove(ctx context.Context, name string) error { return errTODO }
func (*Engine) Append(ctx context.Context, after uint64, record []byte) (uint64, error) {
	return 0, errTODO
}
func (*Engine) Last(ctx context.Context) (uint64, error) { return 0, errTODO }
func (*Engine) Follow(ctx context.Context, after uint64, apply func(number uint64, record []byte) error) error {
	return errTODO
}
func (*Engine) Trim(ctx context.Context, through uint64) error                                     { return errTODO }
func (*Engine) Lead(ctx context.Context, role string, run func(ctx context.Context))               {}
func (*Engine) Leader(role string) string                                                          { return "" }
func (*Engine) Handle(service string, serve func(ctx context.Context, from string, conn net.Conn)) {}
func (*Engine) Dial(ctx context.Context, node, service string) (net.Conn, error)                   { return nil, errTODO }

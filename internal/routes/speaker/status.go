package speaker

import (
	"net/netip"
	"time"
)

// Status is a snapshot of a Speaker.
type Status struct {
	Listen    string           `json:"listen,omitempty"` // with the port that was opened
	Neighbors []NeighborStatus `json:"neighbors"`        // in the order of the Config
}

// NeighborStatus is the state of the session with one neighbour.
type NeighborStatus struct {
	Address   netip.Addr `json:"address"`
	ASN       uint32     `json:"asn"`
	State     State      `json:"state"`
	Since     time.Time  `json:"since"`     // when it was configured, or last came up or went down
	Received  int        `json:"received"`  // its routes in the table
	Announced int        `json:"announced"` // the routes and rules that it has from us
	Malformed uint64     `json:"malformed"` // UPDATEs with a faulty attribute, over all sessions
	// LastError says why there is no session, or during one why routes are withheld.
	LastError string `json:"last_error,omitempty"`
}

// A State says how far a session has got.
type State string

// The states of RFC 4271.
const (
	Idle        State = "idle"    // barred for sending too many routes
	Connect     State = "connect" // dialling
	Active      State = "active"  // waiting to dial or to be dialled
	OpenSent    State = "open_sent"
	OpenConfirm State = "open_confirm"
	Established State = "established"
)

// Status reports on every neighbour.
func (s *Speaker) Status() Status {
	s.mu.Lock()
	l, neighbors := s.listener, s.neighbors
	s.mu.Unlock()
	status := Status{Neighbors: make([]NeighborStatus, len(neighbors))}
	if l != nil {
		status.Listen = l.sock.Addr().String()
	}
	for i, n := range neighbors {
		status.Neighbors[i] = n.status()
	}
	return status
}

func (n *neighbor) status() NeighborStatus {
	n.mu.Lock()
	defer n.mu.Unlock()
	status := NeighborStatus{
		Address: n.remote.Addr(), ASN: n.remoteASN, State: n.stateLocked(),
		Since: n.since, Malformed: n.malformed.Load(), LastError: n.lastError,
	}
	if s := n.inStateLocked(Established); s != nil {
		status.Received, status.Announced, status.LastError = s.learnt.Len(), s.announced, s.withheld
	}
	return status
}

func (n *neighbor) stateLocked() State {
	for _, state := range []State{Established, OpenConfirm, OpenSent} {
		if n.inStateLocked(state) != nil {
			return state
		}
	}
	switch {
	case time.Now().Before(n.barredUntil):
		return Idle
	case n.dialing.Load():
		return Connect
	}
	return Active
}

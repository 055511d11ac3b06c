package gossip

import (
	"time"

	"example.org/disco/keys"
)

type reason uint8

const (
	dropUnknownSender reason = iota
	dropUnknownOrigin
	dropOversized
	dropMalformed
	dropVersion
	dropUnknownKind
	dropDuplicate
	dropSignature
	dropCorruptSender
	dropGenerations
	dropIncomplete
	dropBacklog
	dropOriginRate
	dropRequestRate
	dropDisowned
	reasons
)

var reasonNames = [reasons]string{
	dropUnknownSender: "unknown_sender",
	dropUnknownOrigin: "unknown_origin",
	dropOversized:     "oversized",
	dropMalformed:     "malformed",
	dropVersion:       "unknown_version",
	dropUnknownKind:   "unknown_kind",
	dropDuplicate:     "duplicate",
	dropSignature:     "bad_signature",
	dropCorruptSender: "corrupt_sender",
	dropGenerations:   "generations_full",
	dropIncomplete:    "incomplete",
	dropBacklog:       "backlog_full",
	dropOriginRate:    "origin_rate",
	dropRequestRate:   "request_rate",
	dropDisowned:      "disowned",
}

func (n *Node) drop(why reason) { n.drops[why]++ }

// Status is a node's view of its consortium. The counters run from its start.
type Status struct {
	Members []MemberStatus     // all but the node itself, in a fixed order
	Drops   map[string]uint64  // by reason, all of them listed
	Sent    map[string]Traffic // by kind of message, all of them listed
}

// Traffic counts payloads.
type Traffic struct{ Datagrams, Bytes uint64 }

// MemberStatus is what a node knows of one other member.
type MemberStatus struct {
	Key       keys.PublicKey
	Name      string
	Reachable bool
	Heard     time.Time // zero if never
	Neighbour bool      // in the tree
	Loss      float64   // of its recent datagrams to this node, from 0 to 1
	RTT       time.Duration
	// RosterDiffers compares keys and signing keys. It is false until the member is heard.
	RosterDiffers bool
	// Lag is how far its frontier was behind this node's when it last said, or is now
	// if it is unreachable, for the origin where that is most. Lead is how far it says
	// it is ahead. Both are differences of Seq, and at most the horizon.
	Lag, Lead time.Duration
	// Corrupt counts the alerts for which it sent false data. Suspect says that it
	// did so lately, and that its blocks are kept apart.
	Corrupt uint64
	Suspect bool
	// Undelivered counts its own alerts that this node holds.
	Undelivered int
}

// Status takes time in proportion to the members times the origins.
func (n *Node) Status(now time.Time) Status {
	n.setTime(now)
	status := Status{Drops: map[string]uint64{}, Sent: map[string]Traffic{}}
	for why, name := range reasonNames {
		status.Drops[name] = n.drops[why]
	}
	for k := kindHello; k < kinds; k++ {
		status.Sent[kindNames[k]] = n.traffic[k]
	}
	for _, m := range n.members {
		if m != n.self {
			status.Members = append(status.Members, n.memberStatus(m))
		}
	}
	return status
}

func (n *Node) memberStatus(m *member) MemberStatus {
	parents := n.currentTree().parents
	status := MemberStatus{
		Key: m.card.Key, Name: m.card.Name, Reachable: m.heard > 0 && !m.down,
		Neighbour: parents[m.index] == n.self || parents[n.self.index] == m,
		Loss:      m.inLoss(), RosterDiffers: m.rosterDigest != 0 && m.rosterDigest != n.rosterDigest,
		Corrupt: m.corrupt, Suspect: n.now < m.suspectUntil, Undelivered: len(m.stream.held),
	}
	if m.heard > 0 {
		status.Heard, status.RTT = n.epoch.Add(m.heard), m.rtt
	}
	for _, origin := range n.members {
		s := origin.stream
		var c claim
		if s.claims != nil {
			c = s.claims[m.index]
		}
		if !status.Reachable {
			c.ours = s.frontier
		}
		if origin != m { // a member does not lag behind itself
			status.Lag = max(status.Lag, n.distance(c.frontier, c.ours))
		}
		if origin != n.self {
			status.Lead = max(status.Lead, n.distance(s.frontier, c.frontier))
		}
	}
	return status
}

// distance counts only what lies between the horizon and now.
func (n *Node) distance(from, to uint64) time.Duration {
	from, to = max(from, n.horizon()), min(to, n.clock)
	return time.Duration(to-min(from, to)) * time.Microsecond
}

package speaker

import (
	"encoding/binary"
	"fmt"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"example.org/disco/internal/routes"
)

// receive puts the neighbour's routes into the table, and returns why it stopped.
func (s *session) receive(learnt *routes.Source) error {
	dialect := routes.Dialect{FourByteASN: s.agreed.fourByteASN, Internal: s.n.internal(), KeyType: s.n.keyType}
	var complete [numFamilies]bool
	for {
		kind, body, err := s.read(s.agreed.holdTime)
		if err != nil {
			return err
		}
		switch kind {
		case bgp.BGP_MSG_OPEN:
			return errSecondOpen
		case bgp.BGP_MSG_ROUTE_REFRESH:
			s.noteRefresh(body)
		case bgp.BGP_MSG_UPDATE:
			if f, ok := endOfRIB(body); ok && !complete[f] {
				complete[f] = true
				s.n.log.Info("BGP neighbor has sent its table", "family", f.String(), "routes", learnt.Len())
			}
			if err := s.n.learn(learnt, body, dialect); err != nil {
				return err
			}
		}
	}
}

func (n *neighbor) learn(learnt *routes.Source, body []byte, d routes.Dialect) error {
	u, err := routes.ParseUpdate(body, d)
	if err != nil {
		return &notification{
			code: bgp.BGP_ERROR_UPDATE_MESSAGE_ERROR, subcode: bgp.BGP_ERROR_SUB_MALFORMED_ATTRIBUTE_LIST, detail: err.Error(),
		}
	}
	if fault := u.Fault; fault != nil {
		total := n.malformed.Add(1)
		n.faultLog.Do(func() { n.log.Warn("malformed UPDATE; the session goes on", "total", total, "error", fault) })
	}
	// A looped route still replaces the neighbour's earlier one.
	if u.Path != nil && !d.Internal && u.Path.ASPath.Contains(n.localASN) {
		u = routes.Update{Withdrawn: append(u.Withdrawn, u.Announced...)}
	}
	learnt.Apply(u)
	if limit := n.brief.Load().MaxRoutes; learnt.Len() > limit {
		return fmt.Errorf("%w: the limit is %d routes; the neighbor is barred for %v or until a reload", errTooManyRoutes, limit, overflowPenalty)
	}
	return nil
}

// endOfRIB recognises the empty UPDATE that follows a family's first routes (RFC 4724).
func endOfRIB(body []byte) (family, bool) {
	switch string(body) {
	case "\x00\x00\x00\x00":
		return ipv4, true
	case "\x00\x00\x00\x06\x80\x0f\x03\x00\x02\x01", "\x00\x00\x00\x07\x90\x0f\x00\x03\x00\x02\x01":
		return ipv6, true // an empty MP_UNREACH_NLRI, with a short or a long length
	}
	return 0, false
}

// noteRefresh ignores other families (RFC 2918) and the markers of RFC 7313.
func (s *session) noteRefresh(body []byte) {
	asked, subtype := bgp.AfiSafiToRouteFamily(binary.BigEndian.Uint16(body), body[3]), body[2]
	for f, rf := range routeFamilies {
		if rf == asked && subtype == 0 {
			s.resend[f].Store(true)
			s.n.wake()
		} else if flowFamilies[f] == asked && subtype == 0 {
			s.resendFlows[f].Store(true)
			s.n.wake()
		}
	}
}

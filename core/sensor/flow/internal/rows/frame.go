package rows

import (
	"encoding/binary"

	"example.org/disco/internal/capture"
)

// IP protocol numbers.
const (
	ICMP4 = 1
	TCP   = 6
	ICMP6 = 58

	udp, dccp, sctp, udpLite = 17, 33, 132, 136
)

// HasPorts reports whether a protocol's header starts with two ports.
func HasPorts(protocol uint32) bool {
	return protocol == TCP || protocol == udp || protocol == dccp || protocol == sctp || protocol == udpLite
}

// SetFrame takes what it can from the first bytes of a sampled packet.
func (r *Row) SetFrame(frame capture.Frame) {
	if frame.VLAN != 0 {
		r.Default(VLAN, uint32(frame.VLAN))
	}
	ip, ok := capture.ParseIP(frame.IP)
	if !ok {
		return
	}
	r.SetAddr(SourceIP, ip.Source)
	r.SetAddr(DestinationIP, ip.Destination)
	r.Set(Protocol, uint32(ip.Protocol))
	r.Set(TOS, uint32(ip.TOS))
	r.Set(TTL, uint32(ip.TTL))
	p := ip.Payload
	if ip.Offset != 0 || len(p) < 4 {
		return
	}
	if HasPorts(uint32(ip.Protocol)) {
		r.Set(SourcePort, uint32(binary.BigEndian.Uint16(p)))
		r.Set(DestinationPort, uint32(binary.BigEndian.Uint16(p[2:])))
	}
	switch {
	case ip.Protocol == TCP && len(p) >= 14:
		r.Set(TCPFlags, uint32(binary.BigEndian.Uint16(p[12:])&0x0fff))
	case ip.Protocol == ICMP4 || ip.Protocol == ICMP6:
		r.Set(ICMPType, uint32(p[0]))
		r.Set(ICMPCode, uint32(p[1]))
	}
}

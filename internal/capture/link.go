package capture

// linkType is a number from tcpdump.org's list of link-layer header types.
type linkType uint16

const (
	linkNull       linkType = 0 // BSD loopback
	linkEthernet   linkType = 1
	linkRawDLT     linkType = 12 // raw IP, under the numbers of some old systems
	linkRawOpenBSD linkType = 14
	linkRaw        linkType = 101
	linkLoop       linkType = 108 // OpenBSD loopback
	linkSLL        linkType = 113 // Linux "any"
	linkIPv4       linkType = 228
	linkIPv6       linkType = 229
	linkSLL2       linkType = 276
)

const (
	etherIPv4          = 0x0800
	etherIPv6          = 0x86dd
	etherVLAN          = 0x8100
	etherQinQ          = 0x88a8
	etherOldQinQ       = 0x9100
	etherMPLS          = 0x8847
	etherMPLSMulticast = 0x8848
	etherPPPoE         = 0x8864

	pppIPv4 = 0x0021
	pppIPv6 = 0x0057
)

// Frame is what a link layer carries.
type Frame struct {
	VLAN uint16 // the outermost tag's id, or 0
	IP   []byte // nil if it carries something else
}

// network returns the IP packet in a frame, if any, and whether the link type
// is one that we know.
func (l linkType) network(p []byte) (ip []byte, known bool) {
	switch l {
	case linkEthernet:
		return ParseEthernet(p).IP, true
	case linkSLL:
		return parseHeader(p, 14, 16).IP, true
	case linkSLL2:
		return parseHeader(p, 0, 20).IP, true
	case linkNull, linkLoop:
		// The address family's number and byte order vary; IP's version does not.
		return p[min(4, len(p)):], true
	case linkRaw, linkRawDLT, linkRawOpenBSD, linkIPv4, linkIPv6:
		return p, true
	}
	return nil, false
}

// ParseEthernet finds the IP packet under any VLAN tags, MPLS labels or PPPoE.
func ParseEthernet(p []byte) Frame { return parseHeader(p, 12, 14) }

// parseHeader reads a link header of the given size that holds an EtherType.
func parseHeader(p []byte, typeAt, size int) (f Frame) {
	if len(p) < size {
		return f
	}
	etherType := be.Uint16(p[typeAt:])
	p = p[size:]
	for (etherType == etherVLAN || etherType == etherQinQ || etherType == etherOldQinQ) && len(p) >= 4 {
		if f.VLAN == 0 {
			f.VLAN = be.Uint16(p) & 0x0fff
		}
		etherType, p = be.Uint16(p[2:]), p[4:]
	}
	switch etherType {
	case etherIPv4, etherIPv6:
		f.IP = p
	case etherMPLS, etherMPLSMulticast:
		f.IP = SkipMPLS(p)
	case etherPPPoE:
		if len(p) >= 8 && (be.Uint16(p[6:]) == pppIPv4 || be.Uint16(p[6:]) == pppIPv6) {
			f.IP = p[8:]
		}
	}
	return f
}

// SkipMPLS returns what follows a stack of labels, or nil.
func SkipMPLS(p []byte) []byte {
	for ; len(p) >= 4; p = p[4:] {
		if bottom := p[2]&1 != 0; bottom {
			return p[4:]
		}
	}
	return nil
}

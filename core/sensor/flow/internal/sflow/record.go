package sflow

import (
	"encoding/binary"
	"net/netip"

	"example.org/disco/core/sensor/flow/internal/rows"
	"example.org/disco/core/sensor/internal/capture"
)

// The formats of the flow records that we use.
const (
	sampledHeader   = 1
	sampledEthernet = 2
	sampledIPv4     = 3
	sampledIPv6     = 4
	extendedSwitch  = 1001
	extendedRouter  = 1002
	extendedGateway = 1003
	extendedNAT     = 1007
	extendedNATPort = 1020
)

// What a sampled header starts with.
const (
	headerEthernet = 1
	headerIPv4     = 11
	headerIPv6     = 12
	headerMPLS     = 13
)

// readRecord adds a record to row, and reports whether it is well formed.
func readRecord(format uint32, body []byte, row *rows.Row) bool {
	x := xdr{data: body}
	switch format {
	case sampledHeader:
		first := x.uint32()
		row.Set(rows.Bytes, x.uint32())
		x.uint32() // bytes stripped
		readPacket(first, x.opaque(), row)
	case sampledEthernet:
		setDefault(row, rows.Bytes, x.uint32())
	case sampledIPv4:
		readSummary(&x, 4, row)
	case sampledIPv6:
		readSummary(&x, 16, row)
	case extendedSwitch:
		if vlan := x.uint32(); vlan != 0 {
			row.Set(rows.VLAN, vlan)
		}
	case extendedRouter:
		setSpecified(row, rows.NextHop, x.address())
	case extendedGateway:
		readGateway(&x, row)
	case extendedNAT:
		setSpecified(row, rows.NATSourceIP, x.address())
		setSpecified(row, rows.NATDestinationIP, x.address())
	case extendedNATPort:
		row.Set(rows.NATSourcePort, x.uint32())
		row.Set(rows.NATDestinationPort, x.uint32())
	}
	return !x.bad
}

// readPacket takes what it can from a packet's first bytes.
func readPacket(first uint32, p []byte, row *rows.Row) {
	var frame capture.Frame
	switch first {
	case headerEthernet:
		frame = capture.ParseEthernet(p)
	case headerIPv4, headerIPv6:
		frame.IP = p
	case headerMPLS:
		frame.IP = capture.SkipMPLS(p)
	}
	if frame.VLAN != 0 {
		setDefault(row, rows.VLAN, uint32(frame.VLAN))
	}
	ip, ok := capture.ParseIP(frame.IP)
	if !ok {
		return
	}
	row.SetAddr(rows.SourceIP, ip.Source)
	row.SetAddr(rows.DestinationIP, ip.Destination)
	row.Set(rows.Protocol, uint32(ip.Protocol))
	row.Set(rows.TOS, uint32(ip.TOS))
	row.Set(rows.TTL, uint32(ip.TTL))
	if p = ip.Payload; ip.Offset != 0 || len(p) < 4 {
		return
	}
	if hasPorts(uint32(ip.Protocol)) {
		row.Set(rows.SourcePort, uint32(binary.BigEndian.Uint16(p)))
		row.Set(rows.DestinationPort, uint32(binary.BigEndian.Uint16(p[2:])))
	}
	switch {
	case ip.Protocol == tcp && len(p) >= 14:
		row.Set(rows.TCPFlags, uint32(binary.BigEndian.Uint16(p[12:])&0x0fff))
	case ip.Protocol == icmp4 || ip.Protocol == icmp6:
		row.Set(rows.ICMPType, uint32(p[0]))
		row.Set(rows.ICMPCode, uint32(p[1]))
	}
}

// IP protocol numbers.
const icmp4, tcp, udp, dccp, icmp6, sctp, udpLite = 1, 6, 17, 33, 58, 132, 136

func hasPorts(protocol uint32) bool {
	return protocol == tcp || protocol == udp || protocol == dccp || protocol == sctp || protocol == udpLite
}

// readSummary reads the fields that an agent has parsed for us. A sampled
// header takes precedence, whichever comes first.
func readSummary(x *xdr, addressSize uint64, row *rows.Row) {
	setDefault(row, rows.Bytes, x.uint32())
	if row.Has(rows.SourceIP) {
		return
	}
	protocol := x.uint32()
	row.Set(rows.Protocol, protocol)
	row.SetAddr(rows.SourceIP, x.ip(addressSize))
	row.SetAddr(rows.DestinationIP, x.ip(addressSize))
	source, destination, flags := x.uint32(), x.uint32(), x.uint32()
	if hasPorts(protocol) {
		row.Set(rows.SourcePort, source)
		row.Set(rows.DestinationPort, destination)
	}
	if protocol == tcp {
		row.Set(rows.TCPFlags, flags)
	}
	row.Set(rows.TOS, x.uint32())
}

// readGateway reads BGP's view. The destination's AS is the last on the path,
// or the router's own if the path is empty.
func readGateway(x *xdr, row *rows.Row) {
	if hop := x.address(); !row.Has(rows.NextHop) {
		setSpecified(row, rows.NextHop, hop)
	}
	destination := x.uint32()
	row.Set(rows.SourceASN, x.uint32())
	x.uint32() // the source's peer
	for segments := x.uint32(); segments > 0 && !x.bad; segments-- {
		x.uint32() // set or sequence
		if path := x.take(4 * uint64(x.uint32())); len(path) > 0 {
			destination = binary.BigEndian.Uint32(path[len(path)-4:])
		}
	}
	row.Set(rows.DestinationASN, destination)
}

func setDefault(row *rows.Row, a rows.Attr, value uint32) {
	if !row.Has(a) {
		row.Set(a, value)
	}
}

func setSpecified(row *rows.Row, a rows.Attr, addr netip.Addr) {
	if !addr.IsUnspecified() {
		row.SetAddr(a, addr)
	}
}

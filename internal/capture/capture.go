// Package capture reads the UDP datagrams in pcap and pcapng files.
//
// A packet goes from the file format (pcap.go, pcapng.go) through its link
// layer (link.go) and IP (ip.go) to reassembly (fragments.go). No length in a
// file decides how much is allocated, and the parsers take packets that are cut
// short, so they also serve for the headers that sFlow samples.
package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"
)

// maxPacket is the largest packet that a file may hold, as in libpcap.
const maxPacket = 256 << 10

// maxSeconds is the start of 2262, where nanoseconds since 1970 soon overflow.
const maxSeconds = 9_214_646_400

const (
	protocolUDP   = 17
	udpHeaderSize = 8
)

var (
	be = binary.BigEndian

	errCut = errors.New("the file is cut short")
)

// Datagram is a UDP datagram. Its payload is valid until the next call of Next.
type Datagram struct {
	Packet   int       // its number in the file, from 1; for fragments, that of the last to come
	Time     time.Time // from 1970 to 2261
	From, To netip.AddrPort
	Payload  []byte
	Missing  int // bytes cut off by the snap length, or in fragments that never came
}

// packet is a captured frame.
type packet struct {
	link linkType
	time time.Time
	data []byte
}

// Reader reads one file.
type Reader struct {
	next      func() (packet, error)
	err       error
	packets   int
	other     int
	linkError error
	fragments reassembler
}

// Is reports whether a file that starts with head is a capture.
func Is(head []byte) bool {
	if len(head) < 4 {
		return false
	}
	_, _, isPcap := pcapMagic(head)
	return isPcap || be.Uint32(head) == sectionBlock
}

// NewReader reads a file's header.
func NewReader(r io.Reader) (*Reader, error) {
	in := &input{Reader: bufio.NewReaderSize(r, maxPacket+4096)}
	head, err := in.Peek(4)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case !Is(head):
		return nil, errors.New("not a pcap or pcapng file")
	case be.Uint32(head) == sectionBlock:
		return &Reader{next: (&pcapng{in: in}).next}, nil
	}
	file, err := newPcap(in)
	if err != nil {
		return nil, err
	}
	return &Reader{next: file.next}, nil
}

// Packets returns how many packets have been read whole.
func (r *Reader) Packets() int { return r.packets }

// Other returns how many packets were no part of a UDP datagram, and an error
// if that was because their link type is unknown.
func (r *Reader) Other() (int, error) { return r.other + r.fragments.orphans, r.linkError }

// Next returns the next datagram, or io.EOF. Any error ends the file.
func (r *Reader) Next() (Datagram, error) {
	for {
		if d, ok := r.fragments.nextIncomplete(r.err != nil); ok {
			return d, nil
		}
		if r.err != nil {
			return Datagram{}, r.err
		}
		var p packet
		if p, r.err = r.next(); r.err != nil {
			continue
		}
		r.packets++
		if d, ok := r.datagram(p); ok {
			return d, nil
		}
	}
}

func (r *Reader) datagram(p packet) (Datagram, bool) {
	network, known := p.link.network(p.data)
	if !known && r.linkError == nil {
		r.linkError = fmt.Errorf("link type %d is not supported", p.link)
	}
	ip, ok := ParseIP(network)
	if ok && ip.Protocol == protocolUDP {
		if ip.Offset != 0 || ip.More {
			return r.fragments.add(ip, r.packets, p.time)
		}
		if d, ok := parseUDP(ip.Source, ip.Destination, ip.Payload); ok {
			d.Packet, d.Time = r.packets, p.time
			return d, true
		}
	}
	r.other++
	return Datagram{}, false
}

// parseUDP ignores the checksum, which offloading leaves wrong in captures.
func parseUDP(from, to netip.Addr, p []byte) (Datagram, bool) {
	if len(p) < udpHeaderSize || be.Uint16(p[4:]) < udpHeaderSize {
		return Datagram{}, false
	}
	length := int(be.Uint16(p[4:]))
	return Datagram{
		From:    netip.AddrPortFrom(from.Unmap(), be.Uint16(p)),
		To:      netip.AddrPortFrom(to.Unmap(), be.Uint16(p[2:])),
		Payload: p[udpHeaderSize:min(length, len(p))],
		Missing: max(length-len(p), 0),
	}, true
}

// input hands out a file's bytes without copying them.
type input struct{ *bufio.Reader }

// more returns io.EOF at the end of the file.
func (in *input) more() error {
	_, err := in.Peek(1)
	return err
}

// take returns the next n bytes, which are valid until the next read.
func (in *input) take(n int) ([]byte, error) {
	p, err := in.Peek(n)
	if err != nil {
		return nil, unexpected(err)
	}
	return p, in.skip(n)
}

func (in *input) skip(n int) error {
	_, err := in.Discard(n)
	return unexpected(err)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return errCut
	}
	return err
}

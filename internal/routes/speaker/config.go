package speaker

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/osrg/gobgp/v3/pkg/packet/bgp"

	"example.org/disco/internal/routes"
)

// Neighbor is a router or another gateway. A change to Keys, NextHops, Blackhole or
// MaxRoutes takes effect in the running session; any other starts a new one.
type Neighbor struct {
	Address  netip.Addr
	Port     uint16 // 0 means 179
	ASN      uint32 // our own makes it an internal neighbour
	Password string // TCP MD5 (RFC 2385), on Linux only
	Passive  bool   // never dial

	// Keys marks the neighbour for the attribute. Without it no keyed route is announced.
	Keys bool
	// NextHops has at most one address a family. The default is our end of the
	// connection, which serves only its own family: the other is not announced.
	NextHops []netip.Addr
	// FlowSpec marks the neighbour for Filters.Flows.
	FlowSpec bool
	// Blackhole marks it for Filters.Blackholes, with their next hop in each family.
	Blackhole []netip.Addr
	// MaxRoutes ends the session of a neighbour that sends more; 0 means four million.
	MaxRoutes int
}

// Config is what a Speaker is to do.
type Config struct {
	ASN      uint32
	RouterID netip.Addr // in IPv4 form
	// Listen is also the source address of outgoing connections in its family.
	// The zero value means that we only dial, and [::] serves both families.
	Listen    netip.AddrPort
	HoldTime  time.Duration // 0 means 90 s
	KeyType   uint8         // the type code of the attribute
	Neighbors []Neighbor
	Prefixes  []netip.Prefix // our own

	// OwnKey gives the attribute's value for our prefixes, and RelayKey for a route
	// that another neighbour sent. A nil function or an empty value announces nothing.
	//
	// Both are called concurrently and often, and must give the same answer until
	// Refresh is called. Configure and Stop may wait for a call to return, so
	// neither function may need a lock that is held around those.
	OwnKey   func(neighborASN uint32) string
	RelayKey func(r routes.Route, neighborASN uint32) string
}

// Validate reports the first fault that can be found without opening a socket.
func (c Config) Validate() error {
	if len(c.Neighbors) == 0 {
		return nil
	}
	c = c.normalized()
	if err := checkASN(c.ASN); err != nil {
		return err
	}
	if !c.RouterID.Is4() || c.RouterID.IsUnspecified() {
		return errors.New("the router id must be an IPv4 address other than 0.0.0.0")
	}
	if c.HoldTime < minHoldTime || c.HoldTime > maxHoldTime {
		return fmt.Errorf("hold time %v: BGP allows from %v to %v", c.HoldTime, minHoldTime, maxHoldTime)
	}
	if _, taken := bgp.PathAttrFlags[bgp.BGPAttrType(c.KeyType)]; taken {
		return fmt.Errorf("attribute type %d already has a meaning in BGP; 255 is reserved for development", c.KeyType)
	}
	if slices.ContainsFunc(c.Prefixes, func(p netip.Prefix) bool { return !p.IsValid() }) {
		return errors.New("one of our prefixes is not valid")
	}
	seen := make(map[netip.Addr]bool)
	for _, n := range c.Neighbors {
		if seen[n.Address] {
			return fmt.Errorf("neighbor %s is listed twice; remove one", n.Address)
		}
		seen[n.Address] = true
		if err := c.checkNeighbor(n); err != nil {
			return fmt.Errorf("neighbor %s: %w", n.Address, err)
		}
	}
	return nil
}

func (c Config) checkNeighbor(n Neighbor) error {
	switch {
	case !isHost(n.Address):
		return errors.New("the address must be that of one host")
	case n.Passive && !listensFor(c.Listen, n.Address):
		return fmt.Errorf("it is passive, but we listen on no %v address", familyOf(n.Address))
	case n.Password != "" && errNoMD5 != nil:
		return errNoMD5
	case len(n.Password) > maxPasswordLen:
		return fmt.Errorf("the password is longer than %d bytes", maxPasswordLen)
	case n.Keys && c.KeyType == 0:
		return errors.New("it is marked for keys, but the attribute has no type code")
	case n.MaxRoutes < 0:
		return errors.New("the limit on routes is negative")
	}
	return cmp.Or(checkHops(n.NextHops), checkHops(n.Blackhole), checkASN(n.ASN))
}

func checkHops(hops []netip.Addr) error {
	var seen [numFamilies]bool
	for _, hop := range hops {
		if !isNextHop(hop) {
			return fmt.Errorf("next hop %s must be the address of one host, and in IPv6 not link-local", hop)
		}
		f := familyOf(hop)
		if seen[f] {
			return fmt.Errorf("it has two %v next hops; remove one", f)
		}
		seen[f] = true
	}
	return nil
}

func checkASN(asn uint32) error {
	if asn == 0 || asn == bgp.AS_TRANS {
		return fmt.Errorf("AS number %d is reserved", asn)
	}
	return nil
}

func isHost(a netip.Addr) bool { return a.IsValid() && !a.IsUnspecified() && !a.IsMulticast() }

// isNextHop leaves out what RFC 2545 allows only beside a global address.
func isNextHop(a netip.Addr) bool {
	return isHost(a) && a.Zone() == "" && (a.Is4() || !a.IsLinkLocalUnicast())
}

// normalized fills in the defaults, in a copy that shares no slice with c.
func (c Config) normalized() Config {
	c.RouterID = c.RouterID.Unmap()
	c.Listen = netip.AddrPortFrom(c.Listen.Addr().Unmap(), c.Listen.Port())
	c.HoldTime = cmp.Or(c.HoldTime, defaultHoldTime)
	c.Prefixes, c.Neighbors = slices.Clone(c.Prefixes), slices.Clone(c.Neighbors)
	for i, p := range c.Prefixes {
		c.Prefixes[i] = p.Masked()
	}
	for i := range c.Neighbors {
		n := &c.Neighbors[i]
		n.Address, n.NextHops, n.Blackhole = n.Address.Unmap(), slices.Clone(n.NextHops), slices.Clone(n.Blackhole)
		n.Port, n.MaxRoutes = cmp.Or(n.Port, defaultPort), cmp.Or(n.MaxRoutes, defaultMaxRoutes)
	}
	return c
}

// terms are the settings that a session cannot outlive.
type terms struct {
	localASN  uint32
	routerID  netip.Addr
	source    netip.Addr // invalid leaves it to the kernel
	holdTime  time.Duration
	keyType   uint8
	remote    netip.AddrPort
	remoteASN uint32
	password  string
	passive   bool
	flowSpec  bool
}

func (c Config) termsFor(n Neighbor) terms {
	t := terms{
		localASN: c.ASN, routerID: c.RouterID, holdTime: c.HoldTime, keyType: c.KeyType,
		remote: netip.AddrPortFrom(n.Address, n.Port), remoteASN: n.ASN, password: n.Password, passive: n.Passive, flowSpec: n.FlowSpec,
	}
	if a := c.Listen.Addr(); isHost(a) && familyOf(a) == familyOf(n.Address) {
		t.source = a
	}
	return t
}

func (t terms) internal() bool { return t.localASN == t.remoteASN }

// A brief holds the settings that may change during a session. It is never modified.
type brief struct {
	Neighbor
	config *Config
	// sources has every neighbour by the name of its routes.Source, and whether it is internal.
	sources map[string]bool
}

func sourceName(neighbor netip.Addr) string { return neighbor.String() }

// Package gobgptest runs gobgp's server in the process, as a counterpart for tests.
// It is an ordinary router that knows nothing of the key attribute: it passes the
// best route to each prefix on to its other neighbours.
package gobgptest

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/log"
	"github.com/osrg/gobgp/v3/pkg/server"
)

var (
	ipv4 = &api.Family{Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_UNICAST}
	ipv6 = &api.Family{Afi: api.Family_AFI_IP6, Safi: api.Family_SAFI_UNICAST}
)

// running is held from Start to Stop, since gobgp keeps a server's options in global variables.
var running sync.Mutex

// A Server is one router.
type Server struct {
	bgp     *server.BgpServer
	address netip.AddrPort
	stop    sync.Once
}

// Start returns a router that listens on an IPv4 address, which is also its router
// id. Port 0 picks a free one. It waits until any other router has been stopped.
func Start(asn uint32, listen netip.AddrPort) (_ *Server, err error) {
	running.Lock()
	defer func() {
		if err != nil {
			running.Unlock()
		}
	}()
	if listen.Port() == 0 { // which gobgp would take for 179
		probe, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(listen))
		if err != nil {
			return nil, fmt.Errorf("find a port for gobgp: %w", err)
		}
		listen = netip.AddrPortFrom(listen.Addr(), uint16(probe.Addr().(*net.TCPAddr).Port))
		probe.Close()
	}
	quiet := log.NewDefaultLogger()
	quiet.SetLevel(log.FatalLevel)
	s := &Server{bgp: server.NewBgpServer(server.LoggerOption(quiet)), address: listen}
	go s.bgp.Serve()
	host := listen.Addr().String()
	err = s.bgp.StartBgp(context.Background(), &api.StartBgpRequest{Global: &api.Global{
		Asn: asn, RouterId: host, ListenAddresses: []string{host}, ListenPort: int32(listen.Port()),
	}})
	if err != nil {
		return nil, fmt.Errorf("start gobgp on %s: %w", listen, err)
	}
	return s, nil
}

// Addr returns where the router listens.
func (s *Server) Addr() netip.AddrPort { return s.address }

// Stop ends every session and closes the port. It may be called twice. One idle
// goroutine stays behind, since gobgp v3 has no way to end it.
func (s *Server) Stop() {
	s.stop.Do(func() {
		s.bgp.Stop()
		running.Unlock()
	})
}

// Neighbor is a speaker that will dial the router. The router never dials, since
// gobgp waits for seconds before it does.
type Neighbor struct {
	Address netip.Addr
	ASN     uint32
	// Password is for TCP MD5. It needs GODEBUG=multipathtcp=0 during Start, since
	// gobgp otherwise listens on a socket that cannot sign.
	Password string
}

// AddNeighbor returns once the router would accept n's connection, for IPv4 and IPv6
// routes. After a session has ended, gobgp turns n away for five seconds.
func (s *Server) AddNeighbor(n Neighbor) error {
	err := s.bgp.AddPeer(context.Background(), &api.AddPeerRequest{Peer: &api.Peer{
		Conf:      &api.PeerConf{NeighborAddress: n.Address.String(), PeerAsn: n.ASN, AuthPassword: n.Password},
		Transport: &api.Transport{PassiveMode: true},
		AfiSafis: []*api.AfiSafi{
			{Config: &api.AfiSafiConfig{Family: ipv4, Enabled: true}},
			{Config: &api.AfiSafiConfig{Family: ipv6, Enabled: true}},
		},
	}})
	if err != nil {
		return fmt.Errorf("add neighbor %s to gobgp: %w", n.Address, err)
	}
	for deadline := time.Now().Add(10 * time.Second); s.state(n.Address) <= api.PeerState_IDLE; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			return fmt.Errorf("add neighbor %s to gobgp: it stays idle", n.Address)
		}
	}
	return nil
}

// Established reports whether the router has a session with the neighbour.
func (s *Server) Established(neighbor netip.Addr) bool {
	return s.state(neighbor) == api.PeerState_ESTABLISHED
}

func (s *Server) state(neighbor netip.Addr) api.PeerState_SessionState {
	state := api.PeerState_UNKNOWN // also after an error
	_ = s.bgp.ListPeer(context.Background(), &api.ListPeerRequest{Address: neighbor.String()}, func(p *api.Peer) {
		state = p.GetState().GetSessionState()
	})
	return state
}

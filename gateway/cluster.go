package gateway

import (
	"context"
	"errors"
	"net"
	"time"

	"example.org/disco/core/store"
	"example.org/disco/gateway/api"
	"example.org/disco/internal/wake"
)

const (
	gatewayRole = "gateway"
	// commandService takes the commands that only the active gateway can carry out.
	commandService = "command"
)

// A node that cannot act gives up the role after a few tries, and lets another have it.
const (
	takeOverTries = 3
	abstention    = 10 * time.Second
)

// offerToStandBy starts standBy on the cluster's first node, and on one that peers can dial.
func (g *Gateway) offerToStandBy() {
	if !g.standsBy && (g.cluster.Founder() || g.config.Listen != "") {
		g.standsBy = true
		g.stopStandby = g.spawn(g.standBy)
	}
}

// standBy runs the border whenever this node has the role, until ctx ends.
func (g *Gateway) standBy(ctx context.Context) error {
	for ctx.Err() == nil {
		candidacy, abstain := context.WithCancel(ctx)
		g.cluster.Lead(candidacy, gatewayRole, func(term context.Context) {
			for failures := 0; term.Err() == nil; {
				err := g.act(term, func() bool { return ctx.Err() != nil })
				if err == nil || term.Err() != nil {
					continue
				}
				g.log.Error("this node cannot be the active gateway", "error", err)
				if failures++; failures == takeOverTries {
					abstain()
				}
				_ = wake.After(term, time.Second)
			}
		})
		abstain()
		_ = wake.After(ctx, abstention)
	}
	return nil
}

// act runs the border until the term ends, or what it remembers of the store is in doubt.
func (g *Gateway) act(term context.Context, stopping func() bool) error {
	claimed, err := g.node.Store().Claim(gatewayRole)
	if err != nil {
		return err
	}
	defer func() {
		if !stopping() {
			claimed.Resign()
		}
		g.mu.Lock()
		defer g.mu.Unlock()
		g.stopBorder()
		g.node.Unhold()
	}()
	if err := g.takeOver(claimed); err != nil {
		return err
	}
	g.log.Info("this node is the active gateway")
	select {
	case <-term.Done():
	case <-claimed.Superseded():
	}
	g.log.Info("this node is no longer the active gateway")
	return nil
}

func (g *Gateway) takeOver(claimed *store.Working) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.stopped {
		return errStopping
	}
	if err := g.startBorder(claimed, g.config); err != nil {
		return err
	}
	p, err := g.openPorts(g.config)
	if err == nil {
		g.usePorts(p, g.config)
	}
	return err
}

func (g *Gateway) dialGateway(ctx context.Context) (net.Conn, error) {
	active := g.cluster.Leader(gatewayRole)
	if active == "" || active == g.cluster.Self().Name {
		return nil, errors.New("no node is the active gateway just now")
	}
	return g.cluster.Engine.Dial(ctx, active, commandService)
}

// clusterStatus needs g.mu.
func (g *Gateway) clusterStatus() *api.Cluster {
	if g.cluster == nil {
		return nil
	}
	s := &api.Cluster{Node: g.cluster.Self().Name, Gateway: g.cluster.Leader(gatewayRole), View: g.cluster.View(), Dispatched: g.cluster.Dispatched()}
	// Feeds start with the next event, so they must be there before any is published.
	settled := !g.standsBy || g.border.Load() != nil || s.Gateway != "" && s.Gateway != s.Node
	s.Ready = settled && (!s.Formed || s.Writable && s.Current)
	return s
}

func (g *Gateway) removeNode(ctx context.Context, name string) error {
	if g.cluster == nil {
		return errors.New("this node is in no cluster")
	}
	return g.cluster.Remove(ctx, name)
}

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

// standBy runs the border whenever this node has the role, until ctx ends.
func (g *Gateway) standBy(ctx context.Context) error {
	g.cluster.Lead(ctx, gatewayRole, func(term context.Context) {
		for term.Err() == nil {
			if err := g.act(term, func() bool { return ctx.Err() != nil }); err != nil {
				g.log.Error("this node is to be the active gateway, and will try again", "error", err)
				_ = wake.After(term, time.Second)
			}
		}
	})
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

// mayBeGateway is true of the cluster's first node, and of those that peers can dial.
func (g *Gateway) mayBeGateway() bool { return g.cluster.Founder() || g.config.Listen != "" }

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

package gateway

import (
	"example.org/disco/gateway/api"
	"example.org/disco/gateway/config"
)

type mitigation struct{}

// configureMitigation needs g.mu. It stops the mitigator for a nil cfg.
func (g *Gateway) configureMitigation(*config.Config) {}

// mitigationStatus needs g.mu.
func (g *Gateway) mitigationStatus() *api.Mitigation { return nil }

func (g *Gateway) remedies() api.Remedies { return api.Remedies{} }

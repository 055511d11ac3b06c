package gateway

import (
	"example.org/disco/gateway/api"
	"example.org/disco/gateway/config"
)

type detection struct{}

// configureDetection needs g.mu. It stops the detector for a nil cfg.
func (g *Gateway) configureDetection(*config.Config) {}

// detectionStatus needs g.mu.
func (g *Gateway) detectionStatus() *api.Detection { return nil }

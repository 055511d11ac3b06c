package gateway

import "example.org/disco/gateway/api"

func (g *Gateway) console() api.Console { return api.Console{} }

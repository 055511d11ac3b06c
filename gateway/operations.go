package gateway

import "example.org/disco/gateway/api"

func (g *Gateway) operations() api.Operations { return api.Operations{} }

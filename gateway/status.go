package gateway

import (
	"errors"

	"example.org/disco/gateway/api"
)

func (g *Gateway) status() (api.Status, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	feeds, exports, exportErr := g.exporter.Status()
	imports, importErr := g.importer.Status()
	stores, storeErr := g.node.Status()
	mesh := g.mesh.Status()
	s := api.Status{
		Domain: g.config.Card.Name, ASN: g.config.Card.ASN, Listen: g.listening, Started: g.started.UTC(),
		Peers: []api.Peer{}, Feeds: feeds, Stores: stores, RefusedHandshakes: mesh.Refused,
		Routing: g.routing.status(), Enquiries: g.enquiries.Status(), Inputs: g.inputs.Status(), Outputs: g.outputs.Status(),
	}
	for _, p := range mesh.Peers {
		s.Peers = append(s.Peers, api.Peer{PeerStatus: p, ASN: g.config.Export.Peers[p.Name].ASN, Export: exports[p.Name], Import: imports[p.Name]})
	}
	if g.agents != "" && g.config.HTTP.TLS != nil {
		s.HTTP = "https://" + g.agents
	} else if g.agents != "" {
		s.HTTP = "http://" + g.agents
	}
	if s.Sensors = g.collectorStatus(); g.sensor != nil {
		s.Sensors.Flow = new(g.sensor.Status())
	}
	return s, errors.Join(exportErr, importErr, storeErr)
}

package gateway

import (
	"cmp"
	"slices"
	"strings"

	"example.org/disco/core/query"
	"example.org/disco/core/vocab"
	"example.org/disco/gateway/config"
)

// gathering brings other nodes' live events to the active gateway. They come as
// events, because a peer's policy must see each before it is grouped.
type gathering struct {
	eventType, where string
	stop             func() // nil while nothing is gathered
}

// gather follows a change in what the feeds and outputs want. A nil cfg wants nothing.
func (g *Gateway) gather(now *gathering, cfg *config.Config) {
	if g.cluster == nil {
		return
	}
	next := wantedBy(cfg)
	if next.eventType == now.eventType && next.where == now.where {
		return
	}
	if now.stop != nil {
		now.stop()
	}
	if *now = next; next.eventType == "" {
		return
	}
	gap := func() { g.log.Warn("feeds and outputs may have missed live events of other nodes") }
	stop, err := g.node.Gather(query.Spec{Type: next.eventType, Where: next.where}, gap)
	if err != nil && next.where != "" { // the filters together may be over a limit
		stop, err = g.node.Gather(query.Spec{Type: next.eventType}, gap)
	}
	if err != nil {
		g.log.Error("feeds and outputs get no live events of other nodes", "error", err)
		return
	}
	now.stop = stop
}

// wantedBy returns one query that covers all, so that no event comes twice.
func wantedBy(cfg *config.Config) (all gathering) {
	var filters []string
	add := func(q *query.Query) {
		spec := q.Selection()
		all.eventType, filters = vocab.CommonAncestor(cmp.Or(all.eventType, q.Type()), q.Type()), append(filters, strings.TrimSpace(spec.Where))
	}
	if cfg == nil {
		return all
	}
	for _, f := range cfg.Export.Feeds {
		add(f.Query)
	}
	for _, o := range cfg.Outputs {
		add(o.Query)
	}
	if filters != nil && !slices.Contains(filters, "") {
		all.where = "(" + strings.Join(filters, ") or (") + ")"
	}
	return all
}

package metrics

import "example.org/disco/gateway/api"

func agents(p page, s api.Status) {
	if m := s.Mitigation; m != nil {
		p.with("mode", string(m.Mode)).gauge("mitigator_watching", "Whether the mitigator hears of new reports.", bit(m.Watching))
		for state, n := range map[string]int{"proposed": m.Proposed, "applied": m.Applied} {
			p.with("state", state).gauge("mitigator_remedies", "Remedies that are open.", float64(n))
		}
		for _, reasons := range m.Refused { // not by origin, which outlasts a peer
			countBy(p, "reason", "mitigator_refused_reports", "Reports that caused no rule.", reasons)
		}
	}
}

package main

import (
	"math/rand/v2"
	"testing"
)

// These run each experiment at a small size. The runs themselves fail if an event
// is lost or a reply misses a contributor.

func seeded() *rand.Rand { return rand.New(rand.NewPCG(1, 1)) }

func TestHoneynet(t *testing.T) {
	h := honeynet{publishers: 64, subscribers: 4, reports: 1000, seconds: 5}
	got, err := h.run(seeded())
	if err != nil || got.arrived >= got.subscribed || got.used < got.needed || got.tight < got.replies/2 {
		t.Fatalf("%+v, %v", got, err)
	}
	if again, _ := h.run(seeded()); again != got {
		t.Errorf("%+v, and then %+v", got, again)
	}
}

func TestClassWalks(t *testing.T) {
	if got, err := (classWalks{nodes: 314, messages: 100}).run(seeded()); err != nil || got.reached != got.matching || got.walk >= min(got.flood, got.direct) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestChurn(t *testing.T) {
	const changes = 200
	if got, err := (churn{changes: changes}).run(seeded(), 40); err != nil || got.trees != changes || got.degree != 3 || got.touched > 3*changes || got.area < got.touched {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestTraffic(t *testing.T) {
	if raw, aggregated, err := (traffic{nodes: 3, sites: 3, flowsPerSecond: 10_000}).run(seeded()); err != nil || aggregated.total > raw.total/10 {
		t.Errorf("%+v and %+v, %v", raw, aggregated, err)
	}
}

func TestLocality(t *testing.T) {
	// A site's first node and the subtree of its others each have one parent.
	if bySite, random, err := (locality{nodes: 120, sites: 8, domains: 1}).run(seeded()); err != nil || bySite > 2*8 || random < 90 {
		t.Errorf("%d and %d, %v", bySite, random, err)
	}
}

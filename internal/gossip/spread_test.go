package gossip_test

import (
	"fmt"
	"testing"
	"time"

	"example.org/disco/internal/gossip"
)

func TestAlertsCrossAFlood(t *testing.T) {
	for seed := range uint64(3) {
		cfg := flooded()
		cfg.Seed = seed
		c := start(t, cfg)
		c.chatter(400, c.Members...)
		c.complete(2*time.Second, c.Members...)
		t.Logf("median %v, 99%% within %v, all within %v; %+v", c.percentile(50), c.percentile(99), c.percentile(100), c.sent())
		if c.percentile(99) > 600*ms {
			t.Errorf("99%% within %v", c.percentile(99))
		}
	}
}

func TestLoneAlertsOfEverySize(t *testing.T) {
	c := start(t, flooded())
	for _, size := range []int{0, 1, 1063, 1064, 1065, 2205, 2206, 23_000, gossip.MaxBody} {
		for _, origin := range c.Members[:4] {
			c.publish(origin, size, 0)
			c.complete(2*time.Second, c.Members...)
		}
	}
}

func TestCatchUpFromArchivesWithTheOriginDown(t *testing.T) {
	for _, size := range []int{300, 1000, 2000} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			c := start(t, flooded())
			origin, away := c.Members[0], c.Members[1]
			away.Stop()
			for range 1000 {
				c.publish(origin, size, 0)
				c.Run(10 * ms)
			}
			c.complete(3*time.Second, c.except(away)...)
			origin.Stop()
			for _, m := range c.except(origin) {
				c.restart(m)
			}
			t.Log(c.complete(5*time.Second, away), c.sent())
		})
	}
}

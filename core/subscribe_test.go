package core_test

import (
	"context"
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.org/disco/core/event"
	"example.org/disco/core/query"
	"example.org/disco/internal/eventtest"
)

// subscribe runs a subscription in a bubble. The function that it returns checks
// what has been delivered since its last call.
func (n *node) subscribe(spec query.Spec) (expect func(bytes ...int64)) {
	s, delivered := n.Subscribe(n.compile(spec)), make(chan row, 100)
	go func() {
		defer s.Close()
		err := s.Run(n.t.Context(), func(b *event.Batch) error {
			for _, e := range eventtest.Events(b) {
				delivered <- e
			}
			return nil
		}, func(int64) error { return errors.New("events were missed") })
		if err != nil && !errors.Is(err, context.Canceled) {
			n.t.Error(err)
		}
	}()
	return func(bytes ...int64) {
		n.t.Helper()
		synctest.Wait()
		var rows []row
		for len(delivered) > 0 {
			rows = append(rows, <-delivered)
		}
		if !slices.Equal(sizes(rows), bytes) {
			n.t.Errorf("delivered %v, want %v", sizes(rows), bytes)
		}
	}
}

func on(protocol, bytes int) row { return row{"type": flowType, "protocol": protocol, "bytes": bytes} }

func TestRawEventsComeAtOnceUpToTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := start(t)
		n.publish(sized("event.network.new", 1))
		expect := n.subscribe(query.Spec{Type: "event.network", Where: "bytes != 4", Limit: 3})
		later := n.subscribe(query.Spec{Type: "event.network.later"})
		n.publish(sized("event.network.later.on", 2), sized("event.log", 3), sized(flowType, 4))
		expect(2)
		n.observe(sized(flowType, 5), sized(dropType, 6), sized(flowType, 7))
		expect(5, 6)
		if later(2); n.status().Subscribers != 1 {
			t.Errorf("got %+v", n.status())
		}
	})
}

func TestAWindowOpensAtItsFirstEvent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := start(t)
		expect := n.subscribe(query.Spec{By: []string{"protocol"}, Every: 10 * time.Second})
		for range 2 {
			pass(23 * time.Second)
			n.observe(on(6, 1), on(17, 10))
			pass(10*time.Second - 1)
			n.publish(on(17, 20))
			expect()
			pass(1)
			expect(30, 1)
		}
	})
}

func TestKeysAloneGiveWindowsOfASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := start(t)
		expect := n.subscribe(query.Spec{By: []string{"protocol"}})
		n.observe(on(6, 1), on(6, 2))
		expect()
		pass(time.Second)
		expect(3)
	})
}

func TestMaxSendsAGroupEarly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := start(t)
		timed := n.subscribe(query.Spec{By: []string{"protocol"}, Max: 2, Every: time.Minute})
		untimed := n.subscribe(query.Spec{By: []string{"protocol"}, Max: 2})
		n.observe(on(6, 1), on(17, 10), on(6, 2), on(6, 4))
		timed(3)
		untimed(3)
		pass(time.Minute)
		timed(10, 4)
		untimed()
		n.observe(on(17, 20))
		timed()
		untimed(30)
	})
}

func TestASlowSubscriberIsToldWhatItMissed(t *testing.T) {
	const events = 200
	n := start(t)
	s := n.Subscribe(n.compile(query.Spec{}))
	defer s.Close()
	b := eventtest.Batch(row{"type": "event.log", "message": strings.Repeat("x", 1<<19)})
	for range events {
		n.Observe(b)
	}
	var delivered, missed int64
	told := errors.New("told")
	err := s.Run(t.Context(),
		func(b *event.Batch) error { delivered += b.Events(); return nil },
		func(events int64) error { missed = events; return told })
	if !errors.Is(err, told) || delivered == 0 || delivered+missed != events || n.status().Recent.Events != events {
		t.Errorf("delivered %d, missed %d: %v", delivered, missed, err)
	}
}

package core_test

import (
	"cmp"
	"context"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"example.org/disco/core"
	"example.org/disco/core/event"
	"example.org/disco/core/query"
	"example.org/disco/internal/eventtest"
)

type row = eventtest.Event

const (
	flowType = "event.network.flow"
	dropType = "event.network.drops.local"
)

func retention(rules ...core.Rule) core.Retention {
	return core.Retention{RecentAge: 15 * time.Minute, RecentBytes: 256 << 20, Default: time.Hour, DiskBytes: 1 << 30, Rules: rules}
}

// node is a running Node whose faults fail the test.
type node struct {
	*core.Node
	t    testing.TB
	path string
	stop func()
}

func start(t testing.TB) *node { return startAt(t, filepath.Join(t.TempDir(), "store.db")) }

func startAt(t testing.TB, path string) *node {
	t.Helper()
	opened, err := core.Open(core.Config{Domain: "isp-a", Path: path, Retention: retention()})
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() { opened.Run(ctx); close(done) }()
	n := &node{Node: opened, t: t, path: path}
	n.stop = func() {
		cancel()
		<-done
		n.check(opened.Close())
	}
	t.Cleanup(n.stop)
	return n
}

func (n *node) restart() *node {
	n.stop()
	return startAt(n.t, n.path)
}

func (n *node) check(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *node) compile(spec query.Spec) *query.Query {
	n.t.Helper()
	spec.Type = cmp.Or(spec.Type, "*")
	q, err := query.Compile(spec, n.Vocabulary())
	n.check(err)
	return q
}

func (n *node) publish(events ...row) {
	n.t.Helper()
	staged := n.Stage(eventtest.Batch(events...))
	n.check(cmp.Or(staged.Cause, n.Publish(staged)))
}

func (n *node) observe(events ...row) { n.Observe(eventtest.Batch(events...)) }

func (n *node) lookup(spec query.Spec) (rows []row) {
	n.t.Helper()
	n.check(n.Lookup(n.t.Context(), n.compile(spec), func(b *event.Batch) error {
		rows = append(rows, eventtest.Events(b)...)
		return nil
	}))
	return rows
}

func (n *node) status() core.Status {
	n.t.Helper()
	status, err := n.Status()
	n.check(err)
	return status
}

// sized is an event that tests know by its number of bytes.
func sized(eventType string, bytes int64) row { return row{"type": eventType, "bytes": bytes} }

func sizes(rows []row) (bytes []int64) {
	for _, e := range rows {
		bytes = append(bytes, e["bytes"].(int64))
	}
	return bytes
}

// expect checks all that the node holds, in order.
func (n *node) expect(bytes ...int64) {
	n.t.Helper()
	if got := sizes(n.lookup(query.Spec{})); !slices.Equal(got, bytes) {
		n.t.Errorf("the node holds %v, want %v", got, bytes)
	}
}

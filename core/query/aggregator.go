package query

import (
	"iter"
	"slices"

	"example.org/disco/core/event"
	"example.org/disco/core/vocab"
)

// Aggregator merges events into one row for each distinct key. Past the limit
// on groups or memory, events with new keys share one row marked overflow, so
// totals stay right. It is not safe for concurrent use.
//
// With Spec.Max a group is complete once it holds that many events, and the
// next event with its key starts another.
type Aggregator struct {
	q        *Query
	table    *groupTable
	counts   []int64
	flags    []groupFlags
	columns  []*aggregateColumn
	defaults map[string]bool // attributes already considered for a default operator

	open     int     // groups in the table that are not complete
	overflow int32   // the open overflow group, or -1
	complete []int32 // groups that Completed has yet to hand out

	keys   []uint64 // scratch: a batch's keys
	groups []int32  // scratch: a batch's groups
}

type groupFlags uint8

const (
	isComplete groupFlags = 1 << iota
	isOverflow
)

type aggregateColumn struct {
	attribute, as string
	reducer
}

// NewAggregator returns an empty aggregator for the query's keys and operators.
func (q *Query) NewAggregator() *Aggregator {
	a := &Aggregator{q: q, table: newGroupTable(q.keys), defaults: map[string]bool{}, overflow: -1}
	for _, op := range q.operators {
		a.columns = append(a.columns, &aggregateColumn{op.attribute, op.as, op.reducer()})
	}
	return a
}

// Empty reports whether no group is open.
func (a *Aggregator) Empty() bool { return a.open == 0 && a.overflow < 0 }

// Add takes the rows of a complete batch. It does not filter them: see Query.Match.
func (a *Aggregator) Add(b *event.Batch) {
	if b.Len() == 0 {
		return
	}
	b = withTimeEnd(b)
	full := a.size() > maxMemory
	for _, c := range b.Columns() {
		a.consider(c.Name, full)
	}
	full = full || a.open >= a.q.spec.Groups

	width := a.table.width
	a.keys, a.groups = extend(a.keys, b.Len()*width), extend(a.groups, b.Len())
	clear(a.keys[:b.Len()*width])
	for k, key := range a.q.keys {
		a.table.layOut(a.keys, k, key.column(b), full)
	}
	in := &rows{
		groups: a.groups[:b.Len()], counts: b.Column(event.AttrCount).Words,
		times: b.Column(event.AttrTime).Words, ends: b.Column(event.AttrTimeEnd).Words,
	}
	overflows := b.Column(event.AttrOverflow)
	for i := range in.groups {
		spilt := overflows.Has(i) && overflows.Words[i] != 0
		in.groups[i] = a.place(a.keys[i*width:][:width], int64(in.counts[i]), spilt, full)
	}

	for _, column := range a.columns {
		column.grow(len(a.counts))
		if c := b.Column(column.attribute); c != nil {
			column.add(in, c)
		}
	}
}

// withTimeEnd gives every row a time_end, which for a single event is its time.
func withTimeEnd(b *event.Batch) *event.Batch {
	times, ends := b.Column(event.AttrTime), b.Column(event.AttrTimeEnd)
	if ends == nil {
		return b.With(times.Renamed(event.AttrTimeEnd))
	}
	filled := &event.Column{Name: event.AttrTimeEnd, Kind: event.Time, Words: slices.Clone(ends.Words)}
	for i, absent := range ends.Absent {
		if absent {
			filled.Words[i] = times.Words[i]
		}
	}
	return b.With(filled)
}

// consider gives an attribute its default operator when it is first seen. An
// aggregate that is full, or as wide as an event may be, takes on only counters.
func (a *Aggregator) consider(name string, full bool) {
	if a.defaults[name] {
		return
	}
	a.defaults[name] = true
	attribute, _ := vocab.Lookup(name)
	room := !full && len(a.columns) < event.MaxAttributes
	if a.q.takesDefault(name) && (room || attribute.Counter || slices.Contains(event.Envelope, name)) {
		a.columns = append(a.columns, &aggregateColumn{name, name, defaultReducer(name)})
	}
}

// place counts a row into the open group for its key. A row that was spilt at
// an earlier stage has lost its key, and stays in the overflow.
func (a *Aggregator) place(key []uint64, count int64, spilt, full bool) int32 {
	slot := a.table.slot(key)
	group := *slot - 1
	keyless := len(key) == 0
	if spilt = spilt && !keyless; spilt || !a.takes(group, count) {
		switch {
		case keyless || !spilt && !full && a.open < a.q.spec.Groups:
			group = a.newGroup(key, slot, 0)
			a.open++
		case a.takes(a.overflow, count):
			group = a.overflow
		default:
			group = a.newGroup(nil, nil, isOverflow)
			a.overflow = group
		}
	}
	a.counts[group] = event.AddCounts(a.counts[group], count)
	if limit := a.q.spec.Max; limit > 0 && a.counts[group] >= limit {
		a.finish(group)
	}
	return group
}

// takes reports whether the group is open and has room for count more events.
// One that has not is finished.
func (a *Aggregator) takes(group int32, count int64) bool {
	if group < 0 || a.flags[group]&isComplete != 0 {
		return false
	}
	if limit := a.q.spec.Max; limit > 0 && count > limit-a.counts[group] {
		a.finish(group)
		return false
	}
	return true
}

func (a *Aggregator) newGroup(key []uint64, slot *int32, flags groupFlags) int32 {
	group := a.table.add(key, slot)
	a.counts, a.flags = extend(a.counts, int(group)+1), extend(a.flags, int(group)+1)
	a.flags[group] = flags
	return group
}

func (a *Aggregator) finish(group int32) {
	a.flags[group] |= isComplete
	a.complete = append(a.complete, group)
	if group == a.overflow {
		a.overflow = -1
	} else {
		a.open--
	}
}

func (a *Aggregator) size() int {
	size := a.table.size() + 9*cap(a.counts)
	for _, column := range a.columns {
		size += column.size()
	}
	return size
}

// Merge folds in the open groups of another aggregator of the same query, as if
// its events had been added after this one's.
func (a *Aggregator) Merge(other *Aggregator) {
	full := a.size() > maxMemory
	for _, column := range other.columns[len(a.q.operators):] {
		a.consider(column.attribute, full)
	}
	sources := make([]reducer, len(a.columns))
	for i, column := range a.columns {
		if j := slices.IndexFunc(other.columns, func(o *aggregateColumn) bool { return o.as == column.as }); j >= 0 {
			sources[i] = other.columns[j].reducer
		}
	}
	key := make([]uint64, a.table.width)
	for from := range other.openGroups() {
		clear(key)
		for k := range a.q.keys {
			a.table.put(key, k, other.table.value(from, k), full)
		}
		group := a.place(key, other.counts[from], other.flags[from]&isOverflow != 0, full)
		for i, column := range a.columns {
			if column.grow(len(a.counts)); sources[i] != nil {
				column.merge(group, sources[i], from)
			}
		}
	}
}

func (a *Aggregator) openGroups() iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for group, flags := range a.flags {
			if flags&isComplete == 0 && !yield(int32(group)) {
				return
			}
		}
	}
}

// Rows yields the open groups, in the order that their keys first came.
func (a *Aggregator) Rows() iter.Seq[*event.Batch] {
	return func(yield func(*event.Batch) bool) {
		for groups := range slices.Chunk(slices.Collect(a.openGroups()), event.MaxRows) {
			if !yield(a.batch(groups)) {
				return
			}
		}
	}
}

// Completed returns, and forgets, the groups that have reached Spec.Max.
func (a *Aggregator) Completed() []*event.Batch {
	var batches []*event.Batch
	for groups := range slices.Chunk(a.complete, event.MaxRows) {
		batches = append(batches, a.batch(groups))
	}
	a.complete = nil
	if len(a.counts) > 2*a.open+event.MaxRows {
		// Most of the table is spent: keep only the open groups.
		fresh := a.q.NewAggregator()
		fresh.Merge(a)
		*a = *fresh
	}
	return batches
}

func (a *Aggregator) batch(groups []int32) *event.Batch {
	var columns []*event.Column
	add := func(name string, value func(group int32) event.Value) {
		columns = append(columns, event.ColumnOf(name, len(groups), func(i int) event.Value { return value(groups[i]) }))
	}
	add(event.AttrCount, func(g int32) event.Value { return event.IntValue(a.counts[g]) })
	for k, key := range a.q.keys {
		add(key.name, func(g int32) event.Value {
			if a.flags[g]&isOverflow != 0 {
				return a.overflowValue(key.name, g)
			}
			return a.table.value(g, k)
		})
	}
	for _, column := range a.columns {
		if !a.q.hasKey(column.as) {
			add(column.as, func(g int32) event.Value { return column.result(g, a.counts[g]) })
		}
	}
	add(event.AttrOverflow, func(g int32) event.Value {
		if a.flags[g]&isOverflow == 0 {
			return event.Value{}
		}
		return event.BoolValue(true)
	})
	return event.NewBatch(len(groups), columns...).Ordered()
}

// overflowValue stands in for a key in the overflow row. Keys are undefined
// there, except the type, time and label, which no event can be without.
func (a *Aggregator) overflowValue(name string, group int32) event.Value {
	for _, column := range a.columns {
		if column.as == name {
			return column.result(group, a.counts[group])
		}
	}
	return event.Value{}
}

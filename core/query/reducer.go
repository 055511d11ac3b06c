package query

import (
	"slices"

	"example.org/disco/core/event"
)

// A reducer keeps one operator's state for every group. States merge, so
// aggregating in stages gives what aggregating at once gives.
//
// The reducers in this file serve the attributes that every flow has, straight
// from the columns' words. Those in fold.go take values of any kind.
type reducer interface {
	// grow makes room for n groups.
	grow(n int)
	add(rows *rows, c *event.Column)
	// merge folds in a group of a reducer of the same type, whose events came later.
	merge(group int32, other reducer, from int32)
	// result is given the number of base events in the group.
	result(group int32, count int64) event.Value
	// size estimates the bytes held.
	size() int
}

// rows is what every reducer may need to know about a batch's rows.
type rows struct {
	groups              []int32
	counts, times, ends []uint64
}

// integers is sum, min, max or bitwise or.
type integers struct {
	op     string
	kind   event.Kind
	values []int64
	seen   []bool
}

func (r *integers) grow(n int) { r.values, r.seen = extend(r.values, n), extend(r.seen, n) }
func (r *integers) size() int  { return 9 * cap(r.values) }

func (r *integers) add(in *rows, c *event.Column) {
	switch r.op {
	case opSum:
		foldWords(r, in.groups, c, event.AddCounts)
	case opMin:
		foldWords(r, in.groups, c, func(a, b int64) int64 { return min(a, b) })
	case opMax:
		foldWords(r, in.groups, c, func(a, b int64) int64 { return max(a, b) })
	default:
		foldWords(r, in.groups, c, func(a, b int64) int64 { return a | b })
	}
}

func foldWords(r *integers, groups []int32, c *event.Column, join func(a, b int64) int64) {
	for i, g := range groups {
		switch {
		case !c.Has(i):
		case r.seen[g]:
			r.values[g] = join(r.values[g], int64(c.Words[i]))
		default:
			r.values[g], r.seen[g] = int64(c.Words[i]), true
		}
	}
}

func (r *integers) merge(group int32, other reducer, from int32) {
	if o := other.(*integers); o.seen[from] {
		r.add(&rows{groups: []int32{group}}, &event.Column{Words: []uint64{uint64(o.values[from])}})
	}
}

func (r *integers) result(group int32, _ int64) event.Value {
	if !r.seen[group] {
		return event.Value{}
	}
	return integerValue(r.kind, r.values[group])
}

func integerValue(kind event.Kind, n int64) event.Value {
	switch kind {
	case event.Time:
		return event.TimeValue(n)
	case event.Bool:
		return event.BoolValue(n != 0)
	}
	return event.IntValue(n)
}

// agreement counts the events that have the first value seen.
type agreement[T comparable] struct {
	value T
	count int64
}

func (a *agreement[T]) add(value T, count int64) {
	if a.count == 0 {
		a.value = value
	}
	if a.value == value {
		a.count = event.AddCounts(a.count, count)
	}
}

// sameInteger keeps a value that all of a group's events have.
type sameInteger struct {
	kind   event.Kind
	states []agreement[uint64]
}

func (r *sameInteger) grow(n int) { r.states = extend(r.states, n) }
func (r *sameInteger) size() int  { return 16 * cap(r.states) }

func (r *sameInteger) add(in *rows, c *event.Column) {
	for i, g := range in.groups {
		if c.Has(i) {
			r.states[g].add(c.Words[i], int64(in.counts[i]))
		}
	}
}

func (r *sameInteger) merge(group int32, other reducer, from int32) {
	o := other.(*sameInteger).states[from]
	r.states[group].add(o.value, o.count)
}

func (r *sameInteger) result(group int32, count int64) event.Value {
	if s := r.states[group]; s.count == count {
		return integerValue(r.kind, int64(s.value))
	}
	return event.Value{}
}

// covers is the longest prefix that holds all of a group's addresses.
type covers struct {
	prefixes []event.IP
	seen     []bool
}

func (r *covers) grow(n int) { r.prefixes, r.seen = extend(r.prefixes, n), extend(r.seen, n) }
func (r *covers) size() int  { return 25 * cap(r.prefixes) }

func (r *covers) add(in *rows, c *event.Column) {
	for i, g := range in.groups {
		if c.Kind == event.Address && c.Has(i) {
			r.include(g, c.IP(i))
		} else if v := c.Value(i); v.Kind() == event.Address {
			r.include(g, v.IP())
		}
	}
}

func (r *covers) include(group int32, ip event.IP) {
	if r.seen[group] {
		ip = ip.Cover(r.prefixes[group])
	}
	r.prefixes[group], r.seen[group] = ip, true
}

func (r *covers) merge(group int32, other reducer, from int32) {
	if o := other.(*covers); o.seen[from] {
		r.include(group, o.prefixes[from])
	}
}

func (r *covers) result(group int32, _ int64) event.Value {
	if !r.seen[group] {
		return event.Value{}
	}
	return event.IPValue(r.prefixes[group])
}

// labels joins an attribute that every row has and that takes few values: the
// type or the TLP label.
type labels struct {
	join   func(a, b string) string
	names  []string
	states []uint32 // an index into names plus one, or 0
}

func (r *labels) grow(n int) { r.states = extend(r.states, n) }
func (r *labels) size() int  { return 4 * cap(r.states) }

func (r *labels) code(name string) uint32 {
	i := slices.Index(r.names, name)
	if i < 0 {
		i, r.names = len(r.names), append(r.names, name)
	}
	return uint32(i + 1)
}

func (r *labels) add(in *rows, c *event.Column) {
	codes := make([]uint32, len(c.Dict))
	for i, g := range in.groups {
		code := &codes[c.Words[i]]
		if *code == 0 {
			*code = r.code(c.Dict[c.Words[i]].Text())
		}
		if r.states[g] != *code {
			r.include(g, *code)
		}
	}
}

func (r *labels) include(group int32, code uint32) {
	if old := r.states[group]; old != 0 {
		code = r.code(r.join(r.names[old-1], r.names[code-1]))
	}
	r.states[group] = code
}

func (r *labels) merge(group int32, other reducer, from int32) {
	r.include(group, r.code(other.result(from, 0).Text()))
}

func (r *labels) result(group int32, _ int64) event.Value {
	return event.TextValue(r.names[r.states[group]-1])
}

package query

import (
	"math"
	"slices"

	"example.org/disco/core/block"
	"example.org/disco/core/event"
	"example.org/disco/core/vocab"
)

// Filter is a compiled filter expression. A comparison with an undefined
// attribute is false, so its negation is true.
type Filter struct {
	root  all
	reads []string
}

// ParseFilter compiles an expression. The empty one passes everything.
func ParseFilter(text string, v *vocab.Vocabulary) (*Filter, error) {
	return (&compiler{vocab: v}).filter(text)
}

// Test reports for each row whether it passes.
func (f *Filter) Test(b *event.Batch) []bool { return f.root.test(b) }

// Reads reports whether the filter looks at the attribute.
func (f *Filter) Reads(name string) bool { return slices.Contains(f.reads, name) }

type condition interface {
	// test returns a new slice with a verdict for each row.
	test(b *event.Batch) []bool
	// mayMatch is false only if no row of the summarised block can pass.
	mayMatch(s block.Summary) bool
}

type all []condition

func (cs all) test(b *event.Batch) []bool {
	pass := slices.Repeat([]bool{true}, b.Len())
	for _, c := range cs {
		for i, ok := range c.test(b) {
			pass[i] = pass[i] && ok
		}
	}
	return pass
}

func (cs all) mayMatch(s block.Summary) bool {
	return !slices.ContainsFunc(cs, func(c condition) bool { return !c.mayMatch(s) })
}

type either []condition

func (cs either) test(b *event.Batch) []bool {
	pass := make([]bool, b.Len())
	for _, c := range cs {
		for i, ok := range c.test(b) {
			pass[i] = pass[i] || ok
		}
	}
	return pass
}

func (cs either) mayMatch(s block.Summary) bool {
	return slices.ContainsFunc(cs, func(c condition) bool { return c.mayMatch(s) })
}

type negation struct{ of condition }

func (n negation) test(b *event.Batch) []bool {
	pass := n.of.test(b)
	for i := range pass {
		pass[i] = !pass[i]
	}
	return pass
}

func (negation) mayMatch(block.Summary) bool { return true }

// satisfies holds where the attribute is defined and its value passes a function.
type satisfies struct {
	attribute string
	passes    func(event.Value) bool
}

func (s *satisfies) test(b *event.Batch) []bool {
	c, pass := b.Column(s.attribute), make([]bool, b.Len())
	switch {
	case c == nil:
	case c.Kind.Coded() && len(c.Dict) <= len(pass):
		verdicts := make([]bool, len(c.Dict))
		for code, v := range c.Dict {
			verdicts[code] = s.passes(v)
		}
		for i := range pass {
			pass[i] = c.Has(i) && verdicts[c.Words[i]]
		}
	default:
		for i := range pass {
			pass[i] = c.Has(i) && s.passes(c.Value(i))
		}
	}
	return pass
}

func (s *satisfies) mayMatch(summary block.Summary) bool {
	_, _, present := summary.Bounds(s.attribute)
	return present
}

// within holds where the attribute lies in one of the spans. Every comparison
// but "has" compiles to it.
type within struct {
	attribute string
	spans     []span
}

func (w *within) test(b *event.Batch) []bool {
	c := b.Column(w.attribute)
	if c == nil || c.Kind.Coded() {
		return (&satisfies{w.attribute, w.contains}).test(b)
	}
	pass := make([]bool, b.Len())
	for _, s := range w.spans {
		s.mark(c, pass)
	}
	for i, absent := range c.Absent {
		pass[i] = pass[i] && !absent
	}
	return pass
}

func (w *within) contains(v event.Value) bool {
	return slices.ContainsFunc(w.spans, func(s span) bool { return s.contains(v) })
}

func (w *within) mayMatch(summary block.Summary) bool {
	low, high, present := summary.Bounds(w.attribute)
	return present && (!low.Defined() || slices.ContainsFunc(w.spans, func(s span) bool { return s.overlaps(low, high) }))
}

// span is a range of values, or the inside of a prefix.
type span struct {
	low, high         event.Value // undefined means no bound
	openLow, openHigh bool
	prefix            bool // low is the prefix
}

func (s span) contains(v event.Value) bool {
	if s.prefix {
		return v.Kind() == event.Address && s.low.IP().Contains(v.IP())
	}
	return (!s.low.Defined() || ordered(s.low, v, s.openLow)) && (!s.high.Defined() || ordered(v, s.high, s.openHigh))
}

// ordered reports a ≤ b, or a < b if strict. Unlike things have no order: text
// and numbers, or IPv4 and IPv6.
func ordered(a, b event.Value, strict bool) bool {
	alike := a.Kind() == b.Kind() && a.IP().Is4() == b.IP().Is4()
	if a.Kind() != event.Address {
		alike = a.Kind() == b.Kind() || a.Kind().Numeric() && b.Kind().Numeric()
	}
	order := a.Compare(b)
	return alike && (order < 0 || order == 0 && !strict)
}

// mark sets pass for the rows in the span, heedless of which are absent.
func (s span) mark(c *event.Column, pass []bool) {
	if low, high, ok := s.integers(c.Kind); ok {
		for i, w := range c.Words {
			pass[i] = pass[i] || low <= int64(w) && int64(w) <= high
		}
		return
	}
	if s.prefix && c.Kind == event.Address {
		prefix := s.low.IP()
		for i := range pass {
			pass[i] = pass[i] || prefix.Contains(c.IP(i))
		}
		return
	}
	for i := range pass {
		pass[i] = pass[i] || s.contains(c.Value(i))
	}
}

// integers gives the span as a closed range of a column's words, if it is one.
func (s span) integers(kind event.Kind) (low, high int64, ok bool) {
	low, high, ok = math.MinInt64, math.MaxInt64, kind == event.Int || kind == event.Time
	if s.low.Defined() {
		if low, ok = s.low.Int(), ok && s.low.Kind() == kind; s.openLow {
			low, ok = low+1, ok && low < math.MaxInt64
		}
	}
	if s.high.Defined() {
		if high, ok = s.high.Int(), ok && s.high.Kind() == kind; s.openHigh {
			high, ok = high-1, ok && high > math.MinInt64
		}
	}
	return low, high, ok
}

// overlaps reports whether any value from least to greatest can lie in the span.
func (s span) overlaps(least, greatest event.Value) bool {
	if s.prefix {
		if least.Kind() != event.Address {
			return false
		}
		prefix, first, from := s.low.IP(), s.low.IP(), least.IP()
		first.Host, from.Host = 0, 0
		return greatest.IP().Compare(first) >= 0 && (from.Compare(first) <= 0 || prefix.Contains(from))
	}
	return (!s.low.Defined() || s.low.Compare(greatest) <= 0) && (!s.high.Defined() || least.Compare(s.high) <= 0)
}

package event

// Field is one attribute of one event.
type Field struct {
	Name  string
	Value Value
}

// Builder makes batches row by row, for the edges where events come one at a
// time. The zero Builder is ready to use.
type Builder struct {
	columns []*columnBuilder
	byName  map[string]*columnBuilder
	rows    int
	text    int // bytes of text added
}

// maxBatchText keeps a batch of wordy events about as large as a batch of flows.
const maxBatchText = 1 << 20

// Len returns the rows added since the last Flush.
func (b *Builder) Len() int { return b.rows }

// Fits reports whether the batch has room for the event. An empty one always has.
func (b *Builder) Fits(fields []Field) bool {
	if b.rows == 0 {
		return true
	}
	columns := len(b.columns)
	if columns+len(fields) > MaxAttributes {
		for _, f := range fields {
			if b.byName[f.Name] == nil {
				columns++
			}
		}
	}
	return b.rows < MaxRows && b.text < maxBatchText && columns <= MaxAttributes
}

// Add appends an event. Of two fields with one name, the first counts.
func (b *Builder) Add(fields ...Field) {
	for i, f := range fields {
		if !f.Value.Defined() {
			continue
		}
		c := b.column(i, f.Name)
		if len(c.Words) <= b.rows {
			c.pad(b.rows)
			c.add(f.Value)
			b.text += len(f.Value.text)
		}
	}
	b.rows++
}

// column finds or starts the column for an event's i-th field.
func (b *Builder) column(i int, name string) *columnBuilder {
	// Events mostly list their attributes as the one before did.
	if i < len(b.columns) && b.columns[i].Name == name {
		return b.columns[i]
	}
	c := b.byName[name]
	if c == nil {
		if b.byName == nil {
			b.byName = map[string]*columnBuilder{}
		}
		c = &columnBuilder{Column: Column{Name: name}}
		b.byName[name], b.columns = c, append(b.columns, c)
	}
	return c
}

// Flush returns the rows as a batch and empties the builder.
func (b *Builder) Flush() *Batch {
	columns := make([]*Column, len(b.columns))
	for i, c := range b.columns {
		c.pad(b.rows)
		columns[i] = c.finish()
	}
	batch := NewBatch(b.rows, columns...)
	*b = Builder{}
	return batch
}

// Row appends the defined attributes of row i to fields.
func (b *Batch) Row(i int, fields []Field) []Field {
	for _, c := range b.columns {
		if c.Has(i) {
			fields = append(fields, Field{c.Name, c.Value(i)})
		}
	}
	return fields
}

// ColumnOf builds a column from n values. Its kind is Undefined if they all are.
func ColumnOf(name string, n int, value func(i int) Value) *Column {
	c := columnBuilder{Column: Column{Name: name, Words: make([]uint64, 0, n)}}
	for i := range n {
		c.add(value(i))
	}
	return c.finish()
}

// columnBuilder finds a column's kind from its values.
type columnBuilder struct {
	Column
	codes map[Value]uint64
}

func (c *columnBuilder) pad(rows int) {
	for len(c.Words) < rows {
		c.add(Value{})
	}
}

func (c *columnBuilder) add(v Value) {
	if v.Defined() && v.kind != c.Kind {
		c.admit(v.kind)
	}
	word, high, host, absent := v.word, v.high, v.host, !v.Defined()
	if c.Kind.Coded() && !absent {
		word, high, host = c.code(v), 0, 0
	}
	if c.High != nil || high != 0 {
		c.High = appendSparse(c.High, len(c.Words), high)
	}
	if c.Host != nil || host != 0 {
		c.Host = appendSparse(c.Host, len(c.Words), host)
	}
	if c.Absent != nil || absent {
		c.Absent = appendSparse(c.Absent, len(c.Words), absent)
	}
	c.Words = append(c.Words, word)
}

// admit widens the column's kind so that it can hold k.
func (c *columnBuilder) admit(k Kind) {
	switch {
	case c.Kind == Undefined:
		c.Kind = k
	case c.Kind.Coded():
		c.Kind = Mixed
	default:
		old := c.Column
		c.Column = Column{Name: old.Name, Kind: Mixed}
		for i := range old.Words {
			c.add(old.Value(i))
		}
	}
}

func (c *columnBuilder) code(v Value) uint64 {
	if last := len(c.Dict) - 1; last >= 0 && c.Dict[last] == v {
		return uint64(last)
	}
	code, ok := c.codes[v]
	if !ok {
		if c.codes == nil {
			c.codes = map[Value]uint64{}
		}
		code = uint64(len(c.Dict))
		c.codes[v], c.Dict = code, append(c.Dict, v)
	}
	return code
}

func (c *columnBuilder) finish() *Column {
	column := c.Column // a copy, so that the map of codes can be collected
	return &column
}

// appendSparse appends to a slice that is nil while its n elements are all zero.
func appendSparse[T any](s []T, n int, v T) []T {
	if s == nil {
		s = make([]T, n)
	}
	return append(s, v)
}

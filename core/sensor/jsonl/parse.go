package jsonl

import (
	"bytes"
	"errors"
	"fmt"

	"example.org/disco/core/event"
)

var (
	errTooLong = fmt.Errorf("over the limit of %d KiB a record", event.MaxEventBytes>>10)
	errTooWide = fmt.Errorf("over the limit of %d attributes", event.MaxAttributes)
	errTooDeep = fmt.Errorf("over the limit of %d levels of nesting", MaxNesting)
)

// parser turns records into fields. encoding/json would not do: it hides
// duplicate keys, replaces bytes that are not UTF-8, and builds a map a record.
type parser struct {
	scanner
	defaultType string
	attributes  attributes

	record int    // counted from 1
	path   []byte // the keys that lead to the current value, joined by dots
	list   []byte
	fields []event.Field
	size   int // of the fields' text, which escapes can make longer than the record
	typed  bool
}

// parse returns a record's fields, which are valid until the next call.
func (p *parser) parse(record []byte) ([]event.Field, error) {
	if len(record) > event.MaxEventBytes {
		return nil, errTooLong
	}
	p.data, p.at, p.depth = record, 0, 0
	p.path, p.fields, p.size, p.typed = p.path[:0], p.fields[:0], 0, false
	p.record++
	p.attributes.trim()

	if p.peek() != '{' {
		return nil, fmt.Errorf("not a JSON object: %.40q", record)
	}
	if err := p.object(); err != nil {
		return nil, err
	}
	if p.peek(); p.at < len(record) {
		return nil, p.want("one object a line")
	}
	if !p.typed {
		if p.defaultType == "" {
			return nil, errors.New(`no "type"; add one, or give --type`)
		}
		p.fields = append(p.fields, event.Field{Name: event.AttrType, Value: event.TextValue(p.defaultType)})
	}
	switch {
	case len(p.fields) > event.MaxAttributes:
		return nil, errTooWide
	case p.size > event.MaxEventBytes:
		return nil, errTooLong
	}
	return p.fields, nil
}

func (p *parser) object() error {
	parent := len(p.path)
	return p.each('}', func() error {
		key, err := p.key()
		if err != nil {
			return err
		}
		p.path = append(p.path[:parent], bytes.TrimSpace(key)...)
		if p.peek() != '{' {
			return p.field()
		}
		if bytes.EqualFold(p.path, []byte(event.AttrTLP)) {
			// Flattened, it would leave the event with the default label.
			return errors.New("tlp: want a label, got an object")
		}
		p.path = append(p.path, '.')
		return p.object()
	})
}

func (p *parser) field() error {
	a, err := p.attributes.find(p.path)
	if err != nil {
		return err
	}
	if a.seenIn == p.record {
		return fmt.Errorf("%s: given twice", a.name)
	}
	a.seenIn = p.record

	var t token
	if p.peek() == '[' {
		p.list = p.list[:0]
		err = p.compact()
		t = token{listToken, p.list}
	} else {
		t, err = p.scalar()
	}
	if err != nil {
		return err
	}
	v, err := a.value(t)
	if err != nil {
		return fmt.Errorf("%s: %w", a.name, err)
	}
	if v.Defined() {
		p.fields = append(p.fields, event.Field{Name: a.name, Value: v})
		p.size += len(v.Text())
		p.typed = p.typed || a.name == event.AttrType
	}
	return nil
}

// compact copies a value to p.list without spaces. Strings are written as
// events print them, so that equal lists are equal text.
func (p *parser) compact() error {
	open := p.peek()
	if open != '[' && open != '{' {
		t, err := p.scalar()
		p.list = t.appendJSON(p.list)
		return err
	}
	end := byte(']')
	if open == '{' {
		end = '}'
	}
	p.list = append(p.list, open)
	start := len(p.list)
	err := p.each(end, func() error {
		if len(p.list) > start {
			p.list = append(p.list, ',')
		}
		if open == '{' {
			key, err := p.key()
			if err != nil {
				return err
			}
			p.list = append(token{stringToken, key}.appendJSON(p.list), ':')
		}
		return p.compact()
	})
	p.list = append(p.list, end)
	return err
}

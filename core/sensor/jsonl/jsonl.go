// Package jsonl reads events written as JSON Lines.
//
// A record passes three steps. The splitter finds where it ends without
// parsing it, so that a bad record cannot take its neighbours with it. The
// parser flattens it to dotted names. Each name's attribute converts the value.
package jsonl

import (
	"errors"
	"fmt"
	"io"

	"example.org/disco/core/event"
	"example.org/disco/core/sensor"
	"example.org/disco/core/vocab"
	"example.org/disco/internal/textfile"
)

// MaxNesting bounds the objects and arrays that are open at once, the record included.
const MaxNesting = 32

// Options adjust how records are read.
type Options struct {
	// Type is given to records that carry none.
	Type string
}

// Read passes the events in r to the sink, leaving time, tlp and count
// undefined where a record has none. Bad records go to Skip, and are an error
// only if there is no good one. An error from the sink is returned as it is;
// the others start with name.
//
// The sink is called on the caller's goroutine, also when the input pauses. If
// it fails then, one call of r.Read outlives Read, until r yields or is closed.
func Read(name string, r io.Reader, options Options, sink sensor.Sink) error {
	if options.Type != "" {
		if err := vocab.CheckName(options.Type); err != nil {
			return fmt.Errorf("%s: type: %w", name, err)
		}
	}
	run := reading{name: name, sink: sink, parser: parser{defaultType: options.Type}}
	run.source = source{reader: textfile.Decode(r), flush: run.flush}
	records := newSplitter(&run.source)
	for run.err == nil && records.next() {
		if err := run.add(records.record); err != nil {
			run.skip(records.start, err)
		}
	}
	_ = run.flush() // the error stays in run.err
	switch {
	case run.err != nil:
		return run.err
	case errors.Is(records.err, io.ErrUnexpectedEOF):
		run.skip(records.start, errors.New("the file is cut short"))
	case !errors.Is(records.err, io.EOF):
		return fmt.Errorf("%s: %w", name, records.err)
	}
	if run.understood {
		return nil
	}
	return run.fault
}

// reading is the progress through one file.
type reading struct {
	name    string
	sink    sensor.Sink
	source  source
	parser  parser
	builder event.Builder

	understood bool  // some record was good
	fault      error // the first, with its position
	err        error // from the sink
}

func (r *reading) add(record []byte) error {
	fields, err := r.parser.parse(record)
	if err != nil {
		return err
	}
	if !r.builder.Fits(fields) {
		_ = r.flush() // the error stays in r.err
	}
	r.builder.Add(fields...)
	r.understood, r.source.holding = true, true
	return nil
}

func (r *reading) flush() error {
	if r.err == nil && r.builder.Len() > 0 {
		r.err = r.sink.Batch(r.builder.Flush())
	}
	r.source.holding, r.source.waited = false, 0
	return r.err
}

func (r *reading) skip(line int, cause error) {
	position := fmt.Sprintf("%s: line %d", r.name, line)
	if r.fault == nil {
		r.fault = fmt.Errorf("%s: %w", position, cause)
	}
	r.sink.Skip(position, cause)
}

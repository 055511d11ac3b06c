package csv

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.org/disco/internal/format"
	"example.org/disco/internal/format/csv/cells"
	"example.org/disco/internal/format/list/party"
)

// Decoder makes events of a table's rows. It gives a type only to a row that spells one out.
type Decoder struct {
	in       *format.Input
	known    Headings
	zone     *time.Location // the operator's
	expected string         // the header, if the input's head shows it
	stated   byte           // by a sep= line

	table  *layout // nil above the header
	row    []string
	labels []label // of the last row
}

// NewDecoder returns one for an input whose columns are known by these headings, or by in.Columns.
func NewDecoder(in *format.Input, known Headings) *Decoder {
	h, _ := known.survey(in.Head, in.Columns)
	return &Decoder{in: in, known: known, zone: in.Dates.Zone, expected: h.text}
}

// Header returns the headings above the last row that gave an event.
func (d *Decoder) Header() []string { return d.table.headings }

// Decode implements format.Decoder.
func (d *Decoder) Decode(record []byte, e *format.Event) error {
	text := string(record)
	if separator := cells.Stated(text); separator != 0 || cells.Empty(text) {
		d.stated = cmp.Or(separator, d.stated)
		return format.ErrNoEvent
	}
	if d.table == nil {
		if err := d.aboveHeader(text); err != nil {
			return err
		}
	}
	var err error
	t := d.table
	switch d.row, err = cells.Split(d.row[:0], text, t.separator); {
	case text == t.text, err == nil && slices.EqualFunc(cells.Filled(d.row), cells.Filled(t.headings), strings.EqualFold):
		return format.ErrNoEvent
	case isComment(text) && !d.startsWithNumber(text):
		return d.comment(text)
	case err != nil:
	case !fits(d.row, t.headings):
		err = d.misfit()
	case t.own:
		err = d.fillOwn(e)
	default:
		err = d.fill(e)
	}
	if err != nil { // perhaps another table starts here
		if h := d.known.asHeader(text, 0, d.in.Columns); h.known > 1 {
			return cmp.Or(d.start(h), format.ErrNoEvent)
		}
	}
	return err
}

// aboveHeader returns nil only for the first row of a table that has no header.
func (d *Decoder) aboveHeader(text string) error {
	h := d.known.asHeader(text, d.stated, d.in.Columns)
	wide := len(cells.Filled(h.headings)) > 1
	switch {
	case text == d.expected, d.expected == "" && h.known > 0 && !isComment(text): // a pipe's head may end early
		return cmp.Or(d.start(h), format.ErrNoEvent)
	case isComment(text):
		d.in.NoteLabel(text)
		return format.ErrNoEvent
	case d.expected != "" && wide && party.Resembles(text):
		return errors.New("the row has an address, and stands above the header")
	case d.expected != "", !wide && !party.Resembles(text) && mayWiden(d.in.Head):
		d.in.NoteLabel(text)
		d.in.Warn(fmt.Sprintf("the line %.60q is taken for a title", text))
		return format.ErrNoEvent
	}
	for key := range d.in.Columns {
		if columnNumber(key) > 0 {
			return d.start(numbered(h))
		}
	}
	return d.start(h) // which fails, and says why
}

func (d *Decoder) start(h header) error {
	t, err := d.known.layoutOf(h, d.in.Columns)
	if err != nil {
		return format.Stop(err)
	}
	if d.table, d.in.Dates.Zone = t, d.zone; t.time >= 0 && strings.HasSuffix(squash(t.headings[t.time]), "utc") {
		d.in.Dates.Zone = time.UTC
	}
	if t.source < 0 && t.destination >= 0 && !t.own && t.columns[t.destination].rank != mappedRank {
		d.in.Warn(fmt.Sprintf("no column gives source.ip, which a report is about; if %.40[1]q does, give --columns '%.40[1]s=source.ip'", t.headings[t.destination]))
	}
	return nil
}

// startsWithNumber tells a first cell such as the ticket #123 from a comment.
func (d *Decoder) startsWithNumber(text string) bool {
	return len(text) > 1 && fits(d.row, d.table.headings) && strings.Trim(d.row[0], "0123456789") == "#" && d.row[0] != "#" && d.table.columns[0].attribute == ""
}

// comment passes one, which may be the header of another table.
func (d *Decoder) comment(text string) error {
	if d.table.text != "" && isComment(d.table.text) {
		if h := d.known.asHeader(text, 0, d.in.Columns); h.known > 1 && 2*h.known > len(h.headings) {
			return cmp.Or(d.start(h), format.ErrNoEvent)
		}
	}
	if len(d.row) > 1 && fits(d.row, d.table.headings) && slices.ContainsFunc(d.row, isValue) {
		d.in.Warn("some rows start with #, and are taken for comments")
	}
	return format.ErrNoEvent
}

func (d *Decoder) misfit() error {
	have, want := len(cells.Filled(d.row)), len(cells.Filled(d.table.headings))
	if have > want {
		return fmt.Errorf("the row has %d cells and the table %d columns; put quotes around a cell that holds %q", have, want, d.table.separator)
	}
	return fmt.Errorf("the row has %d cells and the table %d columns; is it cut short?", len(d.row), want)
}

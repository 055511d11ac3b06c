package config

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/goccy/go-yaml"
	"github.com/goccy/go-yaml/ast"
	"github.com/goccy/go-yaml/parser"

	"example.org/disco/internal/suggest"
)

// maxNodes bounds what aliases can make of one file.
const maxNodes = 1 << 20

// decoder lays one file over the settings so far. The library's own decoder
// replaces lists, and forgets the lines that later checks must name.
type decoder struct {
	file    string
	places  places
	anchors map[string]ast.Node
	nodes   int
}

func (s *settings) merge(file, text string) error {
	parsed, err := parser.ParseBytes([]byte(text), 0)
	if syntax, ok := errors.AsType[yaml.Error](err); ok && syntax.GetToken() != nil {
		return fmt.Errorf("%s:%d: %s", file, syntax.GetToken().Position.Line, syntax.GetMessage())
	} else if err != nil {
		return fmt.Errorf("%s: %w", file, err)
	}
	d := &decoder{file: file, places: s.places, anchors: map[string]ast.Node{}}
	for _, document := range parsed.Docs {
		if document.Body == nil || document.Body.Type() == ast.DirectiveType {
			continue
		}
		d.mark("", document.Body)
		if err := d.decode("", document.Body, reflect.ValueOf(s).Elem()); err != nil {
			return err
		}
	}
	delete(s.places, "")
	return nil
}

func (d *decoder) mark(path string, n ast.Node) {
	d.places[path] = fmt.Sprintf("%s:%d", d.file, n.GetToken().Position.Line)
}

// resolve follows anchors and aliases to a value.
func (d *decoder) resolve(n ast.Node) (ast.Node, error) {
	for ; d.nodes < maxNodes; d.nodes++ {
		switch wrapper := n.(type) {
		case *ast.AnchorNode:
			d.anchors[wrapper.Name.GetToken().Value], n = wrapper.Value, wrapper.Value
		case *ast.AliasNode:
			name := wrapper.Value.GetToken().Value
			if n = d.anchors[name]; n == nil {
				return nil, fmt.Errorf("no anchor %.40q; text that starts with * needs quotes", name)
			}
		case *ast.TagNode:
			return nil, errors.New("tags are not supported; text that starts with ! needs quotes")
		default:
			d.nodes++
			return n, nil
		}
	}
	return nil, errors.New("the aliases expand to too much")
}

func (d *decoder) decode(path string, n ast.Node, into reflect.Value) error {
	n, err := d.resolve(n)
	if err != nil || n == nil || n.Type() == ast.NullType {
		return d.places.fault(path, err)
	}
	_, isText := into.Addr().Interface().(encoding.TextUnmarshaler)
	switch kind := into.Kind(); {
	case kind == reflect.Slice:
		return d.list(path, n, into)
	case !isText && (kind == reflect.Struct || kind == reflect.Map):
		return d.mapping(path, n, into)
	}
	text, err := scalar(n)
	if err == nil {
		err = set(into, text)
	}
	return d.places.fault(path, err)
}

// list appends. In place of a list it takes one value, or several with commas between.
func (d *decoder) list(path string, n ast.Node, into reflect.Value) error {
	if into.IsNil() {
		into.Set(reflect.MakeSlice(into.Type(), 0, 0))
	}
	var items []ast.Node
	if sequence, ok := n.(*ast.SequenceNode); ok {
		items = sequence.Values
	} else if text, err := scalar(n); err == nil {
		for part := range strings.SplitSeq(text, ",") {
			items = append(items, &ast.StringNode{Token: n.GetToken(), Value: strings.TrimSpace(part)})
		}
	} else {
		return d.places.fault(path, errors.New("want a list: [a, b], or lines that start with -"))
	}
	for _, n := range items {
		at, element := item(path, into.Len()), reflect.New(into.Type().Elem()).Elem()
		d.mark(at, n)
		if n.Type() == ast.NullType {
			return d.places.fault(at, errors.New("is empty"))
		}
		if err := d.decode(at, n, element); err != nil {
			return err
		}
		into.Set(reflect.Append(into, element))
	}
	return nil
}

func (d *decoder) mapping(path string, n ast.Node, into reflect.Value) error {
	pairs, ok := n.(ast.MapNode)
	if !ok {
		return d.places.fault(path, errors.New("want keys and values, each written as key: value"))
	}
	for pair := pairs.MapRange(); pair.Next(); {
		key, err := scalar(pair.Key())
		if err != nil || pair.Key().IsMergeKey() {
			d.mark(path, pair.Key())
			return d.places.fault(path, errors.New("a key must be plain text; << is not supported"))
		}
		at := strings.TrimPrefix(path+"."+key, ".")
		d.mark(at, pair.Key())
		if into.Kind() == reflect.Map {
			err = d.entry(at, key, pair.Value(), into)
		} else {
			err = d.field(at, key, pair.Value(), into)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) entry(path, key string, n ast.Node, into reflect.Value) error {
	if into.IsNil() {
		into.Set(reflect.MakeMap(into.Type()))
	}
	value := reflect.New(into.Type().Elem()).Elem()
	if earlier := into.MapIndex(reflect.ValueOf(key)); earlier.IsValid() {
		value.Set(earlier)
	}
	err := d.decode(path, n, value)
	into.SetMapIndex(reflect.ValueOf(key), value)
	return err
}

func (d *decoder) field(path, key string, n ast.Node, into reflect.Value) error {
	var known []string
	for field := range into.Type().Fields() {
		if field.IsExported() {
			known = append(known, field.Tag.Get("yaml"))
		}
	}
	if i := slices.Index(known, key); i >= 0 {
		return d.decode(path, n, into.Field(i))
	}
	return d.places.fault(path, fmt.Errorf("unknown key; the nearest known key is %q", suggest.Nearest(key, known)))
}

// scalar returns a value as it was written, so that YAML's guesses at its type do not matter.
func scalar(n ast.Node) (string, error) {
	switch n := n.(type) {
	case *ast.StringNode:
		return n.Value, nil
	case *ast.LiteralNode:
		return strings.TrimSpace(n.Value.Value), nil
	case *ast.AnchorNode, *ast.AliasNode, *ast.TagNode:
	case ast.ScalarNode:
		return n.GetToken().Value, nil
	}
	return "", errors.New("want a single value; text that starts with [ or { or holds \": \" needs quotes")
}

func set(into reflect.Value, text string) error {
	switch target := into.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		return target.UnmarshalText([]byte(text))
	case *string:
		*target = text
	case *bool:
		word := strings.ToLower(text)
		if *target = word == "true" || word == "yes"; !*target && word != "false" && word != "no" {
			return fmt.Errorf("%.40q is not true or false", text)
		}
	case *uint32:
		n, err := strconv.ParseUint(strings.ReplaceAll(text, "_", ""), 10, 32)
		if *target = uint32(n); err != nil {
			return fmt.Errorf("%.40q is not a whole number from 0 to 4294967295", text)
		}
	case *float64:
		f, err := strconv.ParseFloat(text, 64)
		if *target = f; err != nil {
			return fmt.Errorf("%.40q is not a number", text)
		}
	default:
		panic("config: no way to set a " + into.Type().String())
	}
	return nil
}

package jsonl

import (
	"fmt"
	"strings"

	"example.org/disco/core/vocab"
)

// maxCached bounds the keys that are remembered from one record to the next.
const maxCached = 4096

// attributes finds the attribute that a path of keys stands for. Paths that
// come to the same name share one, which is how duplicates are noticed.
type attributes struct {
	byPath, byName map[string]*attribute
}

// trim must be called before each record, and not within one.
func (all *attributes) trim() {
	if all.byPath == nil || len(all.byPath) > maxCached {
		all.byPath, all.byName = map[string]*attribute{}, map[string]*attribute{}
	}
}

func (all *attributes) find(path []byte) (*attribute, error) {
	if a := all.byPath[string(path)]; a != nil {
		return a, nil
	}
	name := nameOf(string(path))
	if err := vocab.CheckName(name); err != nil {
		return nil, err
	}
	a := all.byName[name]
	if a == nil {
		a = &attribute{name: name}
		a.Attribute, _ = vocab.Lookup(name)
		all.byName[name] = a
	}
	all.byPath[string(path)] = a
	return a, nil
}

// nameOf makes a name of any path. It escapes characters and does not drop
// them, so that keys in other scripts stay distinct.
func nameOf(path string) string {
	lower := strings.ToLower(path)
	if _, builtin := vocab.Lookup(strings.TrimSuffix(lower, vocab.Anonymized)); builtin {
		return lower
	}
	var name []byte
	for part := range strings.SplitSeq(path, ".") {
		if part == "" {
			part = "_"
		}
		for _, c := range []byte(part) {
			switch {
			case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '-', c == '_', c == '@':
				name = append(name, c)
			case c == ' ':
				name = append(name, '_')
			default:
				name = fmt.Appendf(name, "@%02X", c)
			}
		}
		name = append(name, '.')
	}
	return string(name[:len(name)-1])
}

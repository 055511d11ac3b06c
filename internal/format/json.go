package format

import (
	"bytes"
	"fmt"
)

// JSON adds the members of a record that is one object.
func (e *Event) JSON(n *Names, record []byte) error {
	if n.count > maxKeys {
		n.forget()
	}
	if err := e.scanner.Open(record); err != nil {
		return err
	}
	if err := e.object(n, n.root); err != nil {
		return err
	}
	return e.scanner.Close()
}

func (e *Event) object(n *Names, parent *Key) error {
	expected := &parent.firstMember
	return e.scanner.Each('}', func() error {
		spelling, err := e.scanner.Key()
		if err != nil {
			return err
		}
		m := *expected
		if m == nil || m.spelling != string(spelling) {
			if m, err = n.member(parent, spelling); err != nil {
				return err
			}
			*expected = m
		}
		if expected = &m.next; e.scanner.Peek() == '{' {
			if m.key.vital() {
				return fmt.Errorf("%s: want a value, got an object", m.key.path)
			}
			return e.object(n, m.key)
		}
		t, err := e.scanner.Value()
		if err != nil {
			return err
		}
		return e.put(m.key, t)
	})
}

// maxPath bounds the keys that lead to a value, which each member below them repeats.
const maxPath = 1024

func (n *Names) member(parent *Key, spelling []byte) (*member, error) {
	if m := parent.members[string(spelling)]; m != nil {
		return m, nil
	}
	path := string(bytes.TrimSpace(spelling))
	if parent != n.root {
		path = parent.path + "." + path
	}
	if len(path) > maxPath {
		return nil, fmt.Errorf("the key %.40q is over the limit of %d bytes", path, maxPath)
	}
	if parent.members == nil {
		parent.members = map[string]*member{}
	}
	m := &member{spelling: string(spelling), key: n.Key(path)}
	parent.members[m.spelling] = m
	n.count++
	return m, nil
}

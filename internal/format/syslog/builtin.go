package syslog

import (
	_ "embed"
	"fmt"
	"strings"
	"sync"
)

//go:embed patterns.txt
var table string

// builtin is compiled on first use, which most commands never come to.
var builtin = sync.OnceValue(func() (all []*Pattern) {
	var programs string
	for line := range strings.Lines(table) {
		switch first, rest := cutWord(strings.TrimSpace(line)); {
		case first == "" || first[0] == '#':
		case first == "program":
			programs = rest
		default:
			p, err := NewPattern(programs, rest, first)
			if err != nil {
				panic(fmt.Sprintf("%s: %v", line, err))
			}
			all = append(all, p)
		}
	}
	return all
})

// Builtin lists the built-in patterns, in the order that they are tried. The first
// two describe the reader of netfilter's lines, and are not in the syntax of patterns.
func Builtin() []Mapping {
	loggers := strings.Join(packetLoggers, " ")
	all := []Mapping{
		{loggers, "(a prefix with " + strings.Join(verdicts, ", ") + ") IN=... SRC=... DST=...", dropped},
		{loggers, "(any other prefix) IN=... SRC=... DST=...", seen},
	}
	for _, p := range builtin() {
		all = append(all, p.Mapping)
	}
	return all
}

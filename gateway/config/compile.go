package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"example.org/disco/core"
	"example.org/disco/core/query"
	"example.org/disco/core/vocab"
	"example.org/disco/exporter"
	"example.org/disco/importer"
	"example.org/disco/internal/journal"
	"example.org/disco/internal/peering"
	"example.org/disco/keys"
	"example.org/disco/policy"
	"example.org/disco/vocabmap"
)

// Config is what each part of the daemon takes.
type Config struct {
	Identity *keys.Identity
	Card     keys.Card // our own
	Peers    []keys.Card

	Listen string // empty: only dial
	Flow   string // empty: no flow sensor
	Allow  []netip.Prefix

	Retention core.Retention
	Export    exporter.Config
	Import    importer.Config
	Journal   journal.Limits

	warnings []string
}

// Domain returns the name of the domain.
func (src *Source) Domain() string { return src.own.Name }

// compiler builds a Config.
type compiler struct {
	*settings
	vocab *vocab.Vocabulary
	out   *Config
}

// Compile binds the settings to a vocabulary, to which it adds the names that they declare.
func (src *Source) Compile(v *vocab.Vocabulary) (*Config, error) {
	s := src.settings
	c := &compiler{s, v, &Config{
		Identity: src.identity, Card: src.own, Peers: src.cards,
		Listen: s.Listen, Flow: s.Sensors.Flow, Allow: plain(s.Sensors.Allow),
		Retention: core.Retention{
			RecentAge: time.Duration(s.Retention.Recent.For), RecentBytes: int64(s.Retention.Recent.Memory),
			Default: time.Duration(s.Retention.Default), DiskBytes: int64(s.Retention.Disk),
		},
		Export: exporter.Config{
			Prefixes: src.own.Prefixes, Peers: map[string]policy.Peer{}, Policy: src.policy,
			OutboxBytes: int64(s.Export.Outbox), Keep: time.Duration(s.Export.Keep), ReportLifetime: time.Duration(s.Retention.Default),
		},
		Import: importer.Config{
			Prefixes: src.own.Prefixes, Protected: plain(s.Import.Protected), Peers: map[string]importer.Peer{}, Policy: src.policy,
			MaxAge: time.Duration(s.Import.MaxAge), MaxAhead: time.Duration(s.Import.MaxAhead),
			PseudonymKey: src.identity.Secret("import pseudonyms"),
		},
		Journal: journal.Limits{Age: time.Duration(s.Audit.For), Bytes: int64(s.Audit.Disk)},
	}}
	if s.Sensors.Allow == nil {
		c.out.Allow = loopback
	}
	for _, step := range []func() error{c.limits, c.sensors, c.names, c.peers, c.retention, c.feeds} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return c.out, nil
}

func (c *compiler) warn(path, text string) {
	c.out.warnings = append(c.out.warnings, c.places.fault(path, errors.New(text)).Error())
}

var errZero = errors.New("must be more than zero")

// limits refuses zeros, which elsewhere often mean "no limit" and here would mean "keep nothing".
func (c *compiler) limits() error {
	positive := func(path string, n int64) error {
		if n <= 0 {
			return c.places.fault(path, errZero)
		}
		return nil
	}
	return cmp.Or(
		positive("retention.default", int64(c.Retention.Default)), positive("retention.disk", int64(c.Retention.Disk)),
		positive("import.max_age", int64(c.Import.MaxAge)), positive("export.outbox", int64(c.Export.Outbox)),
		positive("audit.for", int64(c.Audit.For)), positive("audit.disk", int64(c.Audit.Disk)),
	)
}

func (c *compiler) sensors() error {
	local, err := netip.ParseAddrPort(c.Sensors.Flow)
	if c.Sensors.Flow != "" && c.Sensors.Allow == nil && (err != nil || !local.Addr().IsLoopback()) {
		c.warn("sensors.flow", "only loopback is heard; list the routers under sensors.allow")
	}
	return c.places.fault("sensors.flow", checkAddress(c.Sensors.Flow))
}

func (c *compiler) names() error {
	declare := func(path string, names []string, tree *vocab.Tree) error {
		for i, name := range names {
			if _, err := tree.Add(name); err != nil {
				return c.places.fault(item(path, i), err)
			}
		}
		return nil
	}
	err := cmp.Or(
		declare("vocabulary.types", c.Vocabulary.Types, c.vocab.Types),
		declare("vocabulary.attributes", c.Vocabulary.Attributes, c.vocab.Attributes),
	)
	for _, name := range slices.Sorted(maps.Keys(c.Vocabulary.Compounds)) {
		err = cmp.Or(err, c.places.fault("vocabulary.compounds."+name, c.vocab.SetCompound(name, c.Vocabulary.Compounds[name])))
	}
	return err
}

func (c *compiler) peers() error {
	cards := map[string]keys.Card{}
	names := slices.Collect(maps.Keys(c.Peers))
	for _, card := range c.out.Peers {
		cards[card.Name], names = card, append(names, card.Name)
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		path, p := "peers."+name, c.Peers[name]
		mapping, err := vocabmap.Compile(p.Mapping, c.vocab)
		if fault, ok := errors.AsType[*vocabmap.Error](err); ok {
			return c.places.fault(path+".mapping."+fault.Section+"."+fault.Name, fault.Err)
		}
		if _, set := c.places[path+".quota"]; set && p.Quota == 0 {
			return c.places.fault(path+".quota", errZero)
		}
		card, pinned := cards[name]
		if !pinned {
			c.warn(path, noPeer(name).Error())
			continue
		}
		known := policy.Peer{Name: name, ASN: card.ASN, Groups: p.Groups}
		c.out.Export.Peers[name] = known
		c.out.Import.Peers[name] = importer.Peer{
			Peer: known, Key: card.Key, Prefixes: card.Prefixes, Carries: p.Carries, Quota: int(cmp.Or(p.Quota, defaultQuota)), Mapping: mapping,
		}
	}
	return nil
}

func (c *compiler) retention() error {
	for i, rule := range c.Retention.Rules {
		path := item("retention.rules", i)
		q, err := c.query(path, query.Spec{Type: rule.Events, Where: rule.Where})
		if err != nil {
			return err
		}
		if rule.For == 0 {
			return c.places.fault(path+".for", errZero)
		}
		c.out.Retention.Rules = append(c.out.Retention.Rules, core.Rule{Events: q, For: time.Duration(rule.For)})
		c.out.Export.ReportLifetime = max(c.out.Export.ReportLifetime, time.Duration(rule.For))
	}
	return nil
}

func (c *compiler) feeds() error {
	for i, f := range c.Feeds {
		path := item("feeds", i)
		switch earlier := slices.IndexFunc(c.Feeds, func(other feed) bool { return other.Name == f.Name }); {
		case i == peering.MaxFeeds:
			return c.places.fault(path, fmt.Errorf("more than %d feeds", peering.MaxFeeds))
		case f.Name == "":
			return c.places.fault(path+".name", errMissing)
		case earlier < i:
			return c.places.fault(path+".name", fmt.Errorf("the feed at %s is also named %q", c.places.at(item("feeds", earlier)), f.Name))
		case len(f.To) == 0:
			return c.places.fault(path+".to", errMissing)
		}
		if err := keys.CheckName(f.Name); err != nil {
			return c.places.fault(path+".name", err)
		}
		q, err := c.query(path, query.Spec{
			Type: f.Events, Where: f.Where, By: f.By, Agg: f.Agg, Drop: f.Drop,
			Every: time.Duration(f.Every), Max: int64(f.Max), Groups: int(f.Groups), NamedOnly: true,
		})
		if err != nil {
			return err
		}
		dropped, err := query.Subtrees(f.Drop, c.vocab)
		if err = cmp.Or(err, policy.CheckDrop(dropped)); err != nil {
			return c.places.fault(path+".drop", err)
		}
		to := slices.Compact(slices.Sorted(slices.Values(f.To)))
		c.out.Export.Feeds = append(c.out.Export.Feeds, exporter.Feed{Name: f.Name, To: to, Query: q})
	}
	return nil
}

func (c *compiler) query(path string, spec query.Spec) (*query.Query, error) {
	if spec.Type == "" {
		return nil, c.places.fault(path+".events", errMissing)
	}
	q, err := query.Compile(spec, c.vocab)
	if fault, ok := errors.AsType[*query.Error](err); ok {
		key := fault.Part
		if key == "type" {
			key = "events"
		}
		return nil, c.places.fault(path+"."+key, fault.Err)
	}
	for _, warning := range q.Warnings() {
		c.warn(path, warning+" (names of your own go under vocabulary)")
	}
	return q, nil
}

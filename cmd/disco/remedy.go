package main

import (
	"github.com/spf13/cobra"

	"example.org/disco/gateway/api"
)

func (c *cli) remedyCommands() []*cobra.Command { return nil }

func (c *cli) printMitigation(*api.Mitigation) error { return nil }

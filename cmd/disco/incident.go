package main

import (
	"github.com/spf13/cobra"

	"example.org/disco/gateway/api"
)

func (c *cli) incidentCommands() []*cobra.Command { return nil }

func (c *cli) printDetection(*api.Detection) error { return nil }

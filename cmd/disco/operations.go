package main

import "github.com/spf13/cobra"

func (c *cli) operationCommands() []*cobra.Command { return nil }

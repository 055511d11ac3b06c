package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.org/disco/core/event"
	"example.org/disco/core/query"
	"example.org/disco/gateway/api"
)

const aboutType = `TYPE is a name, which includes its subtypes, or '*' for every type.`

func (c *cli) lookupCommand() *cobra.Command {
	var spec query.Spec
	cmd := &cobra.Command{
		Use:   "lookup TYPE [flags]",
		Short: "Print or aggregate past events",
		Long:  "Print or aggregate past events, our own and those from peers.\n" + aboutType,
		Example: `  disco lookup report --since 1d
  disco lookup event.network.flow --where 'origin = isp-b' --total
  disco lookup event.network.flow --by destination.ip --agg source.ip=distinct --sort -bytes --limit 10`,
		Args: takes("TYPE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			spec.Type = args[0]
			printer := c.events()
			err := c.client().Lookup(cmd.Context(), spec, api.Receiver{
				Batch:   printer.print,
				Started: func(warnings []string) { c.warn(warnings...) },
			})
			return cmp.Or(c.finish(printer, err == nil), err)
		},
	}
	addQueryFlags(cmd, &spec)
	return cmd
}

func (c *cli) subscribeCommand() *cobra.Command {
	var spec query.Spec
	cmd := &cobra.Command{
		Use:   "subscribe TYPE [flags]",
		Short: "Print or aggregate events as they arrive",
		Long:  "Print or aggregate events as they arrive, until interrupted or --limit is reached.\n" + aboutType,
		Example: `  disco subscribe report
  disco subscribe event.network.drops --by destination.ip/24 --every 10s`,
		Args: takes("TYPE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			spec.Type = args[0]
			ctx, stop := untilSignal(cmd.Context())
			defer stop()
			printer := c.events()
			err := c.client().Subscribe(ctx, spec, api.Receiver{
				Batch: func(b *event.Batch) error { return cmp.Or(printer.print(b), printer.flush()) },
				Started: func(warnings []string) {
					c.warn(warnings...)
					c.say("Subscribed to %s.", spec.Type)
				},
				Missed: func(events int64) {
					c.warn(fmt.Sprintf("missed %s, matching or not, because the output is read too slowly", plural(events, "event")))
				},
			})
			if errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(ctx)) {
				return nil
			}
			return err
		},
	}
	addQueryFlags(cmd, &spec)
	cmd.Flags().Var((*durationFlag)(&spec.Every), "every", "aggregate over windows of this length")
	cmd.Flags().Int64Var(&spec.Max, "max", 0, "deliver an aggregate once it holds `N` events")
	return cmd
}

func (c *cli) retractCommand() *cobra.Command {
	var spec query.Spec
	cmd := &cobra.Command{
		Use:   "retract TYPE --where FILTER",
		Short: "Withdraw our own reports, here and at every peer that received them",
		Long: `Withdraw our own reports, here and at every peer that received them. A peer that
is away learns of it when it returns. An aggregate that has left is not revised.`,
		Example: "  disco retract report.availability.ddos --where 'destination.ip = 192.0.2.7'",
		Args:    takes("TYPE"),
		RunE: func(cmd *cobra.Command, args []string) error {
			if spec.Type = args[0]; strings.TrimSpace(spec.Where) == "" {
				return usagef("retract needs --where; to withdraw every report of the type, say --where 'has id'")
			}
			r, err := c.client().Retract(cmd.Context(), spec)
			if err != nil {
				return err
			}
			return c.result(r, "Retracted %s. Peers to be told: %s.", plural(r.Retracted, "report"), cmp.Or(counts(r.Peers), "none"))
		},
	}
	addWhereFlag(cmd, &spec)
	addTimeFlags(cmd, &spec.Since, &spec.Until)
	return cmd
}

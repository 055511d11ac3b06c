// Package api is how commands reach a daemon: HTTP over a Unix socket in the
// node's directory, which only its owner may use.
//
// Small questions and answers are JSON. Events travel as blocks, in a sequence
// of CBOR frames that ends with a frame that says so, so an answer that was cut
// short is never taken for a whole one.
package api

import (
	"github.com/fxamacker/cbor/v2"

	"example.org/disco/internal/journal"
)

const (
	routeStatus    = "/v1/status"
	routeReload    = "/v1/reload"
	routePeers     = "/v1/peers/reload"
	routePublish   = "/v1/publish"
	routeLookup    = "/v1/lookup"
	routeSubscribe = "/v1/subscribe"
	routeRetract   = "/v1/retract"
	routeJournal   = "/v1/journal"
)

const (
	maxQuestion = 1 << 20
	// A client fills a publish request to chunkBytes; its last block may go beyond.
	chunkBytes = 4 << 20
	maxChunk   = 32 << 20
)

// Error is a daemon's refusal.
type Error struct {
	Message string `json:"error" cbor:"1,keyasint"`
	// Part names the part of a query that is wrong. If it is empty, the request was sound.
	Part string `json:"part,omitempty" cbor:"2,keyasint,omitempty"`
}

func (e *Error) Error() string { return e.Message }

// frame is one item of a streamed answer.
type frame struct {
	Block    []byte          `cbor:"1,keyasint,omitempty"`
	Record   *journal.Record `cbor:"2,keyasint,omitempty"`
	Started  bool            `cbor:"3,keyasint,omitempty"`
	Warnings []string        `cbor:"4,keyasint,omitempty"`
	Missed   int64           `cbor:"5,keyasint,omitempty"`
	End      bool            `cbor:"6,keyasint,omitempty"`
	Error    *Error          `cbor:"7,keyasint,omitempty"`
}

// These fail only on options that are out of range.
var (
	frameEncoding, _ = cbor.EncOptions{Time: cbor.TimeRFC3339Nano}.EncMode()
	frameDecoding, _ = cbor.DecOptions{UTF8: cbor.UTF8DecodeInvalid}.DecMode()
)

// Receipt says how many rows of a publish are on disk, and how many the daemon refused.
type Receipt struct {
	Published int    `json:"published"`
	Refused   int    `json:"refused"`
	Cause     string `json:"cause,omitempty"` // of the first refusal
}

type reloaded struct {
	Warnings []string `json:"warnings"`
}

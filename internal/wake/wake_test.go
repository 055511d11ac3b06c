package wake_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"example.org/disco/internal/wake"
)

func woken(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestWakeReachesOnlyThoseWhoAskedBefore(t *testing.T) {
	var b wake.Broadcast
	b.Wake()
	first, second := b.Next(), b.Next()
	if woken(first) {
		t.Error("woken early")
	}
	if b.Wake(); !woken(first) || !woken(second) || woken(b.Next()) {
		t.Error("the wrong ones were woken")
	}
}

func TestAfterEndsWithItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 90*time.Second)
		defer cancel()
		if first, second := wake.After(ctx, time.Minute), wake.After(ctx, time.Minute); first != nil || !errors.Is(second, context.DeadlineExceeded) {
			t.Errorf("got %v, then %v", first, second)
		}
	})
}

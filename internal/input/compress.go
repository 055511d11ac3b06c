package input

import (
	"bufio"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// An input may decompress to freeBytes, and past that to maxRatio times its size.
const (
	freeBytes = 1 << 30
	maxRatio  = 200
	// maxWindow is the memory that zstd itself allows unasked.
	maxWindow = 128 << 20
)

var errBomb = fmt.Errorf("it decompresses to over %d GiB and %d times its size; if that is right, pipe it through its decompressor", freeBytes>>30, maxRatio)

// decompress returns what r holds.
func decompress(r io.Reader) (plain io.Reader, err error) {
	packed := &counter{reader: r}
	in := bufio.NewReader(packed)
	switch {
	case startsWith(in, "\x1f\x8b"):
		plain, err = gzip.NewReader(in)
	case startsWith(in, "BZh"):
		plain = bzip2.NewReader(in)
	case startsWith(in, "\x28\xb5\x2f\xfd"), startsWith(in, "\x50\x2a\x4d\x18"): // pzstd starts with a frame to be skipped
		// Without concurrency it has no goroutine, and needs no closing.
		plain, err = zstd.NewReader(in, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	default:
		return in, nil
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the file is cut short")
	}
	return &bounded{counter{reader: plain}, packed}, err
}

// startsWith waits for no more of a stream than it must. A fault shows again on the next read.
func startsWith(r *bufio.Reader, magic string) bool {
	for n := 1; n <= len(magic); n++ {
		if head, _ := r.Peek(n); len(head) < n || !strings.HasPrefix(magic, string(head)) {
			return false
		}
	}
	return true
}

type counter struct {
	reader io.Reader
	bytes  int64
}

func (c *counter) Read(p []byte) (int, error) {
	n, err := c.reader.Read(p)
	c.bytes += int64(n)
	return n, err
}

type bounded struct {
	plain  counter
	packed *counter
}

func (b *bounded) Read(p []byte) (int, error) {
	if b.plain.bytes > max(freeBytes, maxRatio*b.packed.bytes) {
		return 0, errBomb
	}
	return b.plain.Read(p)
}

// Start returns up to n of the first bytes of what r holds, once decompressed.
func Start(r io.Reader, n int) []byte {
	plain, err := decompress(r)
	if err != nil {
		return nil
	}
	start, _ := io.ReadAll(io.LimitReader(plain, int64(n))) // what comes before a fault will do
	return start
}

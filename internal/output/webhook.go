package output

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	maxResponseBytes = 16 << 10 // of its header, and again of its body
	idleTimeout      = 90 * time.Second
	// badEventTries allows for a receiver that blames the event while it is starting.
	badEventTries = 3
)

// Webhook posts each event, signed as Standard Webhooks 1.0 has it.
type Webhook struct {
	url string // may hold secrets
	key string
	ca  string
}

// NewWebhook checks an address. key is from ParseSecret, and ca is PEM
// certificates, or empty for the system's. No error quotes the address.
func NewWebhook(address string, key []byte, ca string) (Webhook, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || !validPort(u.Port()) {
		return Webhook{}, errors.New("is not a URL like https://soc.example.net/hook")
	}
	return Webhook{url: address, key: string(key), ca: ca}, nil
}

// validPort takes a URL's port, which may be left out.
func validPort(port string) bool {
	n, err := strconv.ParseUint(port, 10, 16)
	return port == "" || err == nil && n > 0
}

// ParseSecret returns the key that a secret stands for: the bytes behind whsec_
// and base64, or else its own.
func ParseSecret(secret string) ([]byte, error) {
	key := []byte(secret)
	if encoded, is := strings.CutPrefix(secret, "whsec_"); is {
		var err error
		if key, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "=")); err != nil {
			return nil, errors.New("what follows whsec_ must be base64")
		}
	}
	if len(key) == 0 {
		return nil, errors.New("is empty")
	}
	return key, nil
}

func (w Webhook) parsed() *url.URL {
	u, _ := url.Parse(w.url) // NewWebhook has checked it
	return u
}

// String leaves out the path too, which is where many services put their token.
func (w Webhook) String() string {
	u := w.parsed()
	return u.Scheme + "://" + u.Host
}

// poster uses a bare http.Transport, which follows no redirect, asks the
// environment for no proxy, and does not put the URL in its errors.
type poster struct {
	Webhook
	http *http.Transport
}

func (w Webhook) open(string) transport {
	return &poster{w, &http.Transport{
		TLSClientConfig: trusting(w.ca), TLSHandshakeTimeout: sendTimeout, IdleConnTimeout: idleTimeout,
		MaxResponseHeaderBytes: maxResponseBytes, DisableCompression: true,
	}}
}

func (p *poster) close() { p.http.CloseIdleConnections() }

func (p *poster) send(ctx context.Context, m *message) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, p.url, bytes.NewReader(m.body))
	if err != nil {
		return errors.New("the webhook's URL is not valid")
	}
	timestamp := strconv.FormatInt(time.Now().Unix(), 10)
	request.Header = http.Header{
		"Content-Type": {"application/json"}, "User-Agent": {"disco"},
		"Webhook-Id": {m.id}, "Webhook-Timestamp": {timestamp}, "Webhook-Signature": {sign(p.key, m.id, timestamp, m.body)},
	}
	if user := request.URL.User; user != nil {
		password, _ := user.Password()
		request.SetBasicAuth(user.Username(), password)
	}
	response, err := p.http.RoundTrip(request)
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("no answer within %s", sendTimeout)
	case err != nil:
		return errors.New(redact(err.Error(), request))
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxResponseBytes)) // the status has said what matters
	return verdict(response, string(text))
}

func sign(key, id, timestamp string, body []byte) string {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	return "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

package output

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// verdict returns what a webhook's response means for the event.
func verdict(response *http.Response, text string) error {
	code := response.StatusCode
	if code/100 == 2 {
		return nil
	}
	err := fmt.Errorf("the answer is %s", strings.TrimSpace(fmt.Sprint(code, " ", http.StatusText(code))))
	if text = strings.TrimSpace(text); code/100 == 3 {
		err = fmt.Errorf("%w; redirects are not followed, so give the final URL", err)
	} else if text != "" {
		err = fmt.Errorf("%w: %.200q", err, redact(text, response.Request))
	}
	switch code {
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		err = refusal{err, badEventTries}
	}
	return retryAfter{err, parseRetryAfter(response.Header.Get("Retry-After"))}
}

// parseRetryAfter reads seconds or a date. Anything else asks for no delay.
func parseRetryAfter(text string) time.Duration {
	if at, err := http.ParseTime(text); err == nil {
		return time.Until(at)
	}
	seconds, _ := strconv.ParseUint(text, 10, 32) // too many give the most
	return time.Duration(seconds) * time.Second
}

// minToken is the length below which a part of a URL is taken for a mere word, like the 2 of v=2.
const minToken = 4

// redact removes what may be secret in a request from text that could echo it,
// as error pages do.
func redact(text string, request *http.Request) string {
	u := request.URL
	password, _ := u.User.Password()
	secrets := []string{
		u.RequestURI(), u.RawQuery, u.EscapedPath(), u.Path, password, u.User.Username(),
		strings.TrimPrefix(request.Header.Get("Authorization"), "Basic "),
	}
	for pair := range strings.SplitSeq(u.RawQuery, "&") {
		_, value, _ := strings.Cut(pair, "=")
		plain, _ := url.QueryUnescape(value)
		secrets = append(secrets, value, plain)
	}
	for _, secret := range secrets {
		if len(secret) >= minToken {
			text = strings.ReplaceAll(text, secret, "…")
		}
	}
	return text
}

package output

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func webhook(t testing.TB, address, ca string) Webhook {
	w, err := NewWebhook(address, []byte("key"), ca)
	must(t, err)
	return w
}

func serve(t testing.TB, handle http.HandlerFunc) string {
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	return server.URL
}

func authority(server *httptest.Server) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
}

func TestSignatureMatchesTheStandardWebhooksVector(t *testing.T) {
	key, err := ParseSecret("whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw")
	must(t, err)
	got := sign(string(key), "msg_p5jXN8AQM9LWM0D4loKWxJek", "1614265330", []byte(`{"test": 2432232314}`))
	if got != "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=" {
		t.Errorf("got %s", got)
	}
}

func TestAWebhookThatFailsAtFirstGetsSignedEventsInOrder(t *testing.T) {
	type post struct{ id, event string }
	posts, statuses := make(chan post, 10), make(chan int, 3)
	for _, status := range []int{http.StatusServiceUnavailable, http.StatusUnauthorized, http.StatusNotFound} {
		statuses <- status
	}
	close(statuses)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		id, stamp := r.Header.Get("webhook-id"), r.Header.Get("webhook-timestamp")
		mac := hmac.New(sha256.New, []byte("key"))
		fmt.Fprintf(mac, "%s.%s.%s", id, stamp, body)
		seconds, _ := strconv.ParseInt(stamp, 10, 64)
		user, password, _ := r.BasicAuth()
		var e struct{ Description string }
		if r.Header.Get("webhook-signature") != "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)) || json.Unmarshal(body, &e) != nil ||
			time.Since(time.Unix(seconds, 0)).Abs() > 5*time.Minute || user+":"+password != "me:pass" || r.RequestURI != "/hook?a=b" {
			t.Errorf("got %s %v %s", r.RequestURI, r.Header, body)
		}
		posts <- post{id, e.Description}
		if status, fails := <-statuses; fails {
			w.WriteHeader(status)
		}
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	address := strings.Replace(server.URL, "//", "//me:pass@", 1) + "/hook?a=b"

	d := start(t, "", to(webhook(t, address, ""), all))
	d.publish(report("a"), report("b"))
	d.await(func(s Status) bool { return strings.Contains(s.LastError, "certificate") })
	d.reload(to(webhook(t, address, authority(server)), all))
	d.awaitDelivered(2)
	first := <-posts
	for range 3 {
		if again := <-posts; again != first || first.event != "a" {
			t.Errorf("%v came again as %v", first, again)
		}
	}
	if last := <-posts; last.event != "b" || last.id == first.id || len(posts) > 0 {
		t.Errorf("then came %v and %d more", last, len(posts))
	}
}

func TestABadEventIsPassedOverAndTheAnswerStaysText(t *testing.T) {
	var tries atomic.Int32
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); strings.Contains(string(body), "bad") {
			tries.Add(1)
			w.WriteHeader(http.StatusUnprocessableEntity)
			fmt.Fprintf(w, "no\x1b[2J\n%s %s %s%s", r.RequestURI, r.FormValue("token"), r.Header.Get("Authorization"), strings.Repeat(".", 1<<20))
		}
	})
	d := start(t, "", to(webhook(t, strings.Replace(address, "//", "//me:hush1@", 1)+"/hush2?token=hush%33", ""), all))
	d.publish(report("bad"), report("good"))
	s := d.awaitDelivered(1)
	if s.Refused != 1 || tries.Load() != 3 || s.Failing || d.logs.count("passes over") != 1 {
		t.Errorf("got %+v after %d tries", s, tries.Load())
	}
	if !strings.Contains(s.LastError, `422 Unprocessable Entity: "no\x1b[2J\n… … Basic ….`) || len(s.LastError) > 300 || s.Destination != address || d.logs.count("hush") > 0 {
		t.Errorf("got %+v", s)
	}
}

func TestARedirectIsNotFollowed(t *testing.T) {
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { t.Error("it was") })
	d := start(t, "", to(webhook(t, serve(t, http.RedirectHandler(elsewhere, http.StatusTemporaryRedirect).ServeHTTP), ""), all))
	d.publish(report("a"))
	if s := d.await(func(s Status) bool { return s.Failing || s.Delivered > 0 }); s.Waiting != 1 || !strings.Contains(s.LastError, "redirects") {
		t.Errorf("got %+v", s)
	}
}

func TestRetryAfterIsHonouredWithinACap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for header, want := range map[string]time.Duration{
			"120": 2 * time.Minute, "86400": maxRetryAfter, "99999999999999999999": maxRetryAfter,
			time.Now().Add(time.Minute).UTC().Format(http.TimeFormat): time.Minute,
			"0": 0, "-5": 0, "soon": 0,
		} {
			err := verdict(&http.Response{StatusCode: http.StatusTooManyRequests, Header: http.Header{"Retry-After": {header}}}, "")
			if got := new(backoff).next(err); got < max(want, firstDelay/2) || got > max(want, firstDelay) {
				t.Errorf("%q gives %s", header, got)
			}
		}
	})
}

package output

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestWardenGetsWholeIDEAFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "warden", "sender")
	d := start(t, "", to(Warden{dir}, all, func(c *Config) { c.Format = IDEA }))
	d.publish(with(report("from warden"), "exporter.format", "idea"), report("ours"))
	s := d.awaitDelivered(1)
	incoming, _ := filepath.Glob(filepath.Join(dir, "incoming", "*"))
	temp, err := os.ReadDir(filepath.Join(dir, "temp"))
	if len(incoming) != 1 || len(temp) > 0 || err != nil || s.Looped != 1 {
		t.Fatalf("got %v, %v, %v and %+v", incoming, temp, err, s)
	}
	data, err := os.ReadFile(incoming[0])
	must(t, err)
	var got struct{ Format, Description string }
	if must(t, json.Unmarshal(data, &got)); got.Format != "IDEA0" || got.Description != "ours" {
		t.Errorf("got %s", data)
	}
}

func TestTheFilerStopsAtAFullDirectoryAndMakesOneThatHasGone(t *testing.T) {
	dir := t.TempDir()
	f := Warden{dir}.open("isp-a").(*filer)
	f.limit = 2
	send := func(id string) error { return f.send(t.Context(), &message{id: id, body: []byte("{}")}) }
	for _, id := range []string{"a", "a", "b"} { // a repeat takes the place of the first
		must(t, send(id))
	}
	if err := send("c"); err == nil || !strings.Contains(err.Error(), "warden_filer") {
		t.Fatalf("got %v", err)
	}
	must(t, os.RemoveAll(dir))
	must(t, send("c"))
	must(t, os.RemoveAll(dir))
	if first, second := send("d"), send("d"); first == nil || second != nil {
		t.Errorf("got %v, then %v", first, second)
	}
}

package main

import (
	"encoding/json"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestThePrintedCommandWorks(t *testing.T) {
	testenv.Need(t, "curl")
	server := testenv.StartExample(t)
	command := regexp.MustCompile(`(?m)^curl .*$`).FindString(server.Output())
	output, err := exec.Command(testenv.Need(t, "sh"), "-c", "no_proxy=127.0.0.1 "+command).Output()
	rig.Equal(t, command, []any{string(output), err}, []any{`{"user_id":"1","token":"Demo","scopes":["*"]}` + "\n", nil})

	info, err := os.Stat(filepath.Join(server.Dir, regexp.MustCompile(`--config (\S+)`).FindStringSubmatch(server.Output())[1]))
	testenv.Must(t, err)
	rig.Equal(t, "the keyring's mode", info.Mode(), "-rw-------")
	rig.Equal(t, "the stop", server.Stop(syscall.SIGINT), nil)

	configured := testenv.StartExample(t, "--config", filepath.Join(server.Dir, ".buckler", "buckler.yaml"))
	rig.Equal(t, "a demo token with --config", configured.Key, "")
	for example, demo := range map[*testenv.Example]bool{configured: false, testenv.StartExample(t): true} {
		page := rig.Request(t, example.URL, "", "")
		page.Method = http.MethodGet
		rig.Equal(t, "the button", strings.Contains(rig.Send(t, page).Body, "Try it"), demo)
		answer := rig.Send(t, rig.Request(t, example.URL+"/demo/account", "", ""))
		rig.Equal(t, "a demo account's link", strings.Contains(answer.Body, "_sig="), demo)
	}
	rig.Expect(t, rig.Request(t, configured.URL+"/api/me", "HMAC-SHA256 "+server.Key+":"+rig.Hash(server.Secret, ""), ""), "200")
}

func TestRoutes(t *testing.T) {
	server := testenv.StartExample(t)
	post := func(path, body, want string) string {
		t.Helper()
		return rig.Expect(t, rig.Request(t, server.URL+path, "HMAC-SHA256 "+server.Key+":"+rig.Hash(server.Secret, body), body), want).Body
	}
	open := func(method, url, want string) string {
		t.Helper()
		request := rig.Request(t, url, "", "")
		request.Method = method
		return rig.Expect(t, request, want).Body
	}
	rig.Equal(t, "health", open(http.MethodGet, server.URL+"/healthz", "200"), `{"status":"ok"}`+"\n")
	post("/api/posts", "", "200")
	post("/api/moderation", "", "200")
	post("/api/payments", "", "401 signature_required")
	rig.Equal(t, "upload", post("/api/upload", "abc", "200"), `{"bytes":3,"sha256":"ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"}`+"\n")

	for _, bad := range []string{``, `{}`, `{"file":"../x"}`, `{"file":"a\nb"}`, `{"file":"a","ttl_seconds":0}`, `{"file":"a","ttl_seconds":99999999999}`} {
		post("/api/links", bad, "400 invalid_request")
	}
	var link struct{ URL string }
	testenv.Must(t, json.Unmarshal([]byte(post("/api/links", `{"file":"my résumé #1.txt","ttl_seconds":60,"once":true}`, "200")), &link))
	open(http.MethodHead, link.URL, "200")
	rig.Equal(t, "download", strings.HasPrefix(open(http.MethodGet, link.URL, "200"), "This is my résumé #1.txt,"), true)
	open(http.MethodGet, link.URL, "410 link_used")
	open(http.MethodGet, server.URL+"/downloads/report.txt", "403 invalid_link")
	rig.Equal(t, "metrics", strings.Contains(open(http.MethodGet, server.URL+"/metrics", "200"), `buckler_requests_total{code="signature_required"} 1`), true)
}

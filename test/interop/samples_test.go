package interop_test

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

type object = map[string]any

func save(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	testenv.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestThePostmanScript(t *testing.T) {
	newman, example := filepath.Join(installed(t, "newman"), "bin", "newman.js"), testenv.StartExample(t)
	raw := func(text string) object { return object{"mode": "raw", "raw": text} }
	script := func(when, text string) object { return object{"listen": when, "script": object{"exec": text}} }
	cases := []struct {
		name    string
		request object
		want    string
	}{
		{"no body", object{"method": "GET", "url": "{{api}}/api/me"}, `"user_id"`},
		{"a space in the query and a variable in the body", object{
			"method": "POST", "url": "{{api}}/api/upload?note=a b&to={{name}}", "body": raw("{\"to\": \"{{name}}\"}\r\n"),
			"header": []object{{"key": "content-type", "value": "text/plain", "disabled": true}, {"key": "Content-Type", "value": "{{type}}"}},
		}, fmt.Sprintf("%x", sha256.Sum256([]byte("{\"to\": \"Zoë 🔑\"}\r\n")))},
		{"variables that change at each use", object{"method": "POST", "url": "{{api}}/api/payments?id={{$guid}}", "body": raw("{{$guid}}")}, `"user_id"`},
		{"punctuation", object{"method": "GET", "url": `{{api}}/api/me?a='"<>[]|^+%2f&b&c=&d==#part`}, `"user_id"`},
		{"an empty body", object{"method": "POST", "url": "{{api}}/api/payments?", "body": raw("")}, `"user_id"`},
		{"a path variable and a disabled parameter", object{"method": "GET", "url": object{
			"host": []string{"{{api}}"}, "path": []string{"api", ":route"}, "variable": []object{{"key": "route", "value": "me"}},
			"query": []object{{"key": "a", "value": "1", "disabled": true}, {"key": "b", "value": "x y"}},
		}}, `"user_id"`},
		{"a form", object{"method": "POST", "url": "{{api}}/api/me", "body": object{"mode": "urlencoded", "urlencoded": []object{{"key": "a", "value": "b"}}}}, "missing_credentials"},
	}
	var items []object
	for _, c := range cases {
		items = append(items, object{"name": c.name, "request": c.request})
	}
	collection, err := json.Marshal(object{
		"info": object{"name": "buckler"}, "item": items,
		"event": []object{script("prerequest", testenv.Block(t, "samples.md", "postman-pre-request.js")), script("test", testenv.Block(t, "samples.md", "postman-post-response.js"))},
		"variable": []object{
			{"key": "api", "value": example.URL}, {"key": "name", "value": "Zoë 🔑"}, {"key": "type", "value": "application/json"},
			{"key": "buckler_key", "value": example.Key}, {"key": "buckler_secret", "value": example.Secret},
		},
	})
	testenv.Must(t, err)
	path := save(t, "collection.json", string(collection))
	cmd := exec.CommandContext(t.Context(), testenv.Need(t, "node"), newman, "run", path, "--reporters", "cli,json", "--reporter-json-export", path+".report", "--suppress-exit-code")
	cmd.Env = append(os.Environ(), "no_proxy=127.0.0.1")
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("newman: %v\n%s", err, output)
	}

	var report struct {
		Run struct {
			Executions []struct {
				Response struct{ Stream struct{ Data []byte } }
			}
			Failures []struct{ Error struct{ Message string } }
		}
	}
	text, err := os.ReadFile(path + ".report")
	testenv.Must(t, err)
	testenv.Must(t, json.Unmarshal(text, &report))
	if run := report.Run; len(run.Executions) != len(cases) || len(run.Failures) != 1 || run.Failures[0].Error.Message != "Only a raw body can be signed." {
		t.Fatalf("want every request run, and an error for the form alone:\n%s", output)
	}
	for i, c := range cases {
		if body := string(report.Run.Executions[i].Response.Stream.Data); !strings.Contains(body, c.want) {
			t.Errorf("%s: %s lacks %s", c.name, body, c.want)
		}
	}
	if !strings.Contains(string(output), `{"message":`) {
		t.Errorf("the refusal's body is not printed:\n%s", output)
	}
}

func TestTheAxiosSample(t *testing.T) {
	axios, example := installed(t, "axios"), testenv.StartExample(t)
	program := save(t, "axios.mjs", testenv.Block(t, "clients.md", "axios.mjs"))
	modules := filepath.Join(filepath.Dir(program), "node_modules")
	testenv.Must(t, os.MkdirAll(filepath.Join(modules, "@buckler-auth"), 0o700))
	testenv.Must(t, os.Symlink(axios, filepath.Join(modules, "axios")))
	testenv.Must(t, os.Symlink(filepath.Join(testenv.Root(), "client", "js"), filepath.Join(modules, "@buckler-auth", "client")))
	for secret, want := range map[string]string{example.Secret: "sha256", "wrong": "invalid_token"} {
		cmd := exec.CommandContext(t.Context(), testenv.Need(t, "node"), program)
		cmd.Env = append(os.Environ(), "API_URL="+example.URL, "BUCKLER_KEY="+example.Key, "BUCKLER_SECRET="+secret, "no_proxy=127.0.0.1")
		if output, err := cmd.CombinedOutput(); (err == nil) != (secret == example.Secret) || !strings.Contains(string(output), want) {
			t.Errorf("%v, and %s; want %s", err, output, want)
		}
	}
}

// The route is no WebSocket's, so a handshake that passes the check gets the route's plain answer.
func TestASignedHandshakePassesTheCheck(t *testing.T) {
	example := testenv.StartExample(t)
	urls := []string{"ws" + strings.TrimPrefix(example.URL, "http") + "/api/me?room=Ada's room"}
	for secret, want := range map[string]string{example.Secret: `"user_id"`, "wrong": `"invalid_token"`} {
		if got := node[result](t, "handshake", token{example.Key, secret}, object{"urls": urls})[0]; !strings.Contains(got.Body, want) {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
}

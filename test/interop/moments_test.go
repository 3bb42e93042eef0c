package interop_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/moments"
)

func TestEveryClientSettlesTheAwkwardMomentsAlike(t *testing.T) {
	stage := moments.NewStage(t)
	retrying := startNginx(t, stage.Front, "error non_idempotent")
	plain := startNginx(t, stage.Front, "off")
	python := func(kind string) func(*testing.T) moments.Client {
		return func(t *testing.T) moments.Client {
			return lineClient(startLines(t, pythonCommand(t, "caller.py", kind)))
		}
	}
	for name, start := range map[string]func(*testing.T) moments.Client{
		"Go": func(*testing.T) moments.Client { return goClient },
		"JavaScript": func(t *testing.T) moments.Client {
			return lineClient(startLines(t, exec.CommandContext(t.Context(), testenv.Need(t, "node"), "caller.mjs")))
		},
		"Java": func(t *testing.T) moments.Client {
			return lineClient(testenv.StartJava(t, "io.github.bucklerauth.Caller").Ask)
		},
		"Python, requests":            python("requests"),
		"Python, requests with Retry": python("retry"),
		"Python, httpx":               python("httpx"),
		"Python, async httpx":         python("async"),
		"command":                     commandClient,
	} {
		t.Run(name, func(t *testing.T) {
			client := start(t)
			for _, m := range moments.Table(t) {
				if name == "command" && (m.Clock != 0 || m.Redirects()) {
					continue // it has no flag for the time, and follows no redirect
				}
				stage.Play(t, m, stage.FrontOf(m).URL, client)

				// Where the front acts as a proxy, let nginx be one, before a server that dies.
				m.Name += ", behind nginx"
				if slices.Contains(m.Front, "repeat") {
					m.Front = strings.Fields(strings.ReplaceAll(strings.Join(m.Front, " "), "repeat", "lose pass"))
					stage.Play(t, m, retrying, client)
				} else if slices.Contains(m.Front, "bad gateway") {
					m.Front = []string{"lose"}
					stage.Play(t, m, plain, client)
				}
			}
		})
	}
}

// startNginx returns the URL of an nginx that has the front as two servers, and tries the second in those cases.
func startNginx(t *testing.T, front *moments.Front, cases string) string {
	addr, _ := testenv.FreeAddr(t)
	file := save(t, "nginx.conf", fmt.Sprintf(`daemon off; master_process off; pid pid; events {}
		http {
			access_log off;
			client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; scgi_temp_path d; uwsgi_temp_path e;
			upstream api { server %s max_fails=0; server %[1]s max_fails=0; }
			server {
				listen %s;
				location / { proxy_pass http://api; proxy_set_header Host $http_host; proxy_next_upstream %s; }
			}
		}`, front.Listener.Addr(), addr, cases))
	testenv.Daemon(t, addr, exec.Command(testenv.Need(t, "nginx"), "-e", "stderr", "-p", filepath.Dir(file), "-c", file))
	return "http://" + addr
}

func goClient(t *testing.T, settings moments.Settings) func(moments.Request) moments.Result {
	now := func() time.Time { return time.Now().Add(time.Duration(settings.Skew) * time.Millisecond) }
	transport, err := client.NewTransport(settings.Key, settings.Secret, client.WithClock(now), client.WithBase(&http.Transport{}))
	testenv.Must(t, err)
	api := &http.Client{Transport: transport}
	t.Cleanup(api.CloseIdleConnections)
	return func(call moments.Request) moments.Result {
		r, err := http.NewRequestWithContext(t.Context(), call.Method, call.URL, bytes.NewReader(call.Body))
		testenv.Must(t, err)
		for name, value := range call.Headers {
			r.Header.Set(name, value)
		}
		response, err := api.Do(r)
		if err == nil {
			defer response.Body.Close()
			err = client.CheckResponse(response)
			_, _ = io.Copy(io.Discard, response.Body)
		}
		if err == nil {
			return moments.Result{Status: response.StatusCode}
		}
		if refusal, ok := errors.AsType[*client.Error](err); ok {
			return moments.Result{Status: refusal.Status, Code: refusal.Code, RetryAfter: int(refusal.RetryAfter.Seconds())}
		}
		return moments.Result{Error: err.Error()}
	}
}

// commandClient reads the result from what `buckler request` prints.
func commandClient(t *testing.T) moments.Client {
	program := testenv.Build(t, "./cmd/buckler")
	return func(t *testing.T, settings moments.Settings) func(moments.Request) moments.Result {
		return func(call moments.Request) moments.Result {
			cmd := exec.CommandContext(t.Context(), program, "request", call.URL, "--key", settings.Key, "-X", call.Method)
			if call.Body != nil {
				cmd.Args = append(cmd.Args, "-d", string(call.Body))
			}
			for name, value := range call.Headers {
				cmd.Args = append(cmd.Args, "-H", name+": "+value)
			}
			var stderr strings.Builder
			cmd.Env = append(os.Environ(), "BUCKLER_SECRET="+settings.Secret)
			cmd.Stderr = &stderr
			body, err := cmd.Output()
			if err == nil {
				return moments.Result{Status: http.StatusOK}
			}
			var result moments.Result
			_ = json.Unmarshal(body, &result) // it may be a page
			result.Error = stderr.String()
			if strings.Contains(result.Error, "outcome_unknown") {
				result.Code = "outcome_unknown"
			}
			if status := regexp.MustCompile(`answered (\d+)`).FindStringSubmatch(result.Error); status != nil {
				result.Status, _ = strconv.Atoi(status[1])
			}
			if strings.Contains(result.Error, "try again in") {
				result.RetryAfter = 1
			}
			return result
		}
	}
}

// askLine sends a program one line, and returns the line that it answers.
type askLine func(testing.TB, ...string) string

func lineClient(ask askLine) moments.Client {
	return func(t *testing.T, settings moments.Settings) func(moments.Request) moments.Result {
		exchange := func(fields any) (result moments.Result) {
			line, err := json.Marshal(fields)
			testenv.Must(t, err)
			testenv.Must(t, json.Unmarshal([]byte(ask(t, string(line))), &result))
			return result
		}
		if result := exchange(settings); result.Error != "" {
			t.Fatal(result.Error)
		}
		return func(call moments.Request) moments.Result { return exchange(call) }
	}
}

// startLines runs a command that ends with the test's context.
func startLines(t *testing.T, cmd *exec.Cmd) askLine {
	stdin, err := cmd.StdinPipe()
	testenv.Must(t, err)
	stdout, err := cmd.StdoutPipe()
	testenv.Must(t, err)
	cmd.Stderr = os.Stderr
	testenv.Must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	lines := bufio.NewReader(stdout)
	return func(t testing.TB, line ...string) string {
		_, _ = fmt.Fprintln(stdin, line[0]) // if it has ended, reading says so
		answer, err := lines.ReadString('\n')
		testenv.Must(t, err)
		return answer
	}
}

func TestAccountCallsTellALostAnswerAndAPage(t *testing.T) {
	const second = "another long password"
	front := moments.NewFront(t, testenv.StartExample(t))
	phone := testenv.StartJava(t, "Phone", front.URL)
	accounts, err := client.NewAccounts(front.URL+"/auth", "password")
	testenv.Must(t, err)
	form := client.Form{Email: phoneEmail, Password: second, NewPassword: second, Device: "Laptop"}

	// OkHttp resends on a connection that it has kept, as it has after the call that asks for the link.
	link := front.Example.MailedLink(t, func() { says(t, phone, "^ok$", "register", phoneEmail) })
	front.Script("lose")
	says(t, phone, "^0 outcome_unknown$", "activate", link, phoneEmail, phonePassword, "Phone")
	link = front.Example.MailedLink(t, func() { says(t, phone, "^ok$", "forgot", phoneEmail) })
	front.Script("lose")
	says(t, phone, "^0 outcome_unknown$", "reset", link, phoneEmail, second)
	says(t, phone, "^ok$", "login", phoneEmail, second, "Phone")

	token, err := accounts.Login(t.Context(), form)
	testenv.Must(t, err)
	transport, err := client.NewTransport(token.Key, token.Secret())
	testenv.Must(t, err)
	session := accounts.SignedIn(transport)
	for _, c := range []struct {
		java []string
		call func() error
	}{
		{[]string{"register", phoneEmail}, func() error { return accounts.Register(t.Context(), form) }},
		{[]string{"forgot", phoneEmail}, func() error { return accounts.ForgotPassword(t.Context(), form) }},
		{[]string{"reset", link, phoneEmail, second}, func() error { return accounts.ResetPassword(t.Context(), form) }},
		{[]string{"change", phoneEmail, second, second}, func() error { return session.ChangePassword(t.Context(), form) }},
		{[]string{"delete", phoneEmail, second}, func() error { return session.DeleteAccount(t.Context(), form) }},
		{[]string{"logout"}, func() error { return session.Logout(t.Context()) }},
	} {
		front.Script("page 200", "page 200")
		says(t, phone, "the answer is not the API's", c.java...)
		mentions(t, fmt.Sprint(c.call()), "the answer is not the API's")
	}
	front.Script("lose")
	_, err = accounts.Login(t.Context(), form)
	mentions(t, fmt.Sprint(err), "outcome_unknown")
}

package mail

import (
	"context"
	"errors"
	"fmt"
	"io"
	"mime/quotedprintable"
	netmail "net/mail"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
)

var longLink = "https://example.com/reset?_sig=" + strings.Repeat("A", 400)

func TestSMTP(t *testing.T) {
	const from, to, login = "FROM:<no-reply@example.com>", "TO:<Ada@example.com>", "\x00app\x00p@ss word"
	tests := []struct {
		name, url string
		host      string
		server    smtpServer
		untrusted bool
		want      session
		wantErr   string
	}{
		{name: "a relay on this machine", url: "smtp://%s", want: session{From: from, To: to}},
		{name: "a login on this machine", url: "smtp://app:p%%40ss%%20word@%s", want: session{Login: login, From: from, To: to}},
		{name: "a login at another loopback address", url: "smtp://app:p%%40ss%%20word@%s", host: "[::ffff:127.0.0.1]",
			want: session{Login: login, From: from, To: to}},
		{name: "STARTTLS", url: "smtp://app:p%%40ss%%20word@%s?tls=on", server: smtpServer{offersTLS: true},
			want: session{Encrypted: true, Login: login, From: from, To: to}},
		{name: "implicit TLS", url: "smtps://app:p%%40ss%%20word@%s", server: smtpServer{implicitTLS: true},
			want: session{Encrypted: true, Login: login, From: from, To: to}},
		{name: "STARTTLS is not offered", url: "smtp://app:p%%40ss%%20word@%s?tls=on", wantErr: "does not support STARTTLS"},
		{name: "an untrusted certificate", url: "smtps://app:p%%40ss%%20word@%s", server: smtpServer{implicitTLS: true}, untrusted: true,
			want: session{Encrypted: true}, wantErr: "certificate"},
		{name: "a refused recipient", url: "smtp://%s", server: smtpServer{refuses: true}, want: session{From: from}, wantErr: "no such mailbox"},
		{name: "a server that never greets", url: "smtp://%s", server: smtpServer{silent: true}, wantErr: "sending through 127.0.0.1"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			addr, roots := tt.server.start(t)
			if tt.host != "" {
				addr = strings.Replace(addr, "127.0.0.1", tt.host, 1)
			}
			server, err := parseServer(fmt.Sprintf(tt.url, addr))
			testenv.Must(t, err)
			if !tt.untrusted {
				server.tls.RootCAs = roots
			}
			sender, err := New(config.Mail{}, "example.com", testenv.NewClock().Now)
			testenv.Must(t, err)
			sender.deliver = server.deliver
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			if tt.server.silent {
				time.AfterFunc(200*time.Millisecond, cancel)
			}

			err = sender.Send(ctx, "Ada@example.com", "Hello", "Open:\n"+longLink+"\n.\nBye\n")
			if (err == nil) != (tt.wantErr == "") || err != nil && (!strings.Contains(err.Error(), tt.wantErr) || strings.Contains(err.Error(), "ss word")) {
				t.Fatalf("error %v, want %q", err, tt.wantErr)
			}
			got := <-tt.server.seen // arrives once the client has hung up
			if err == nil && !strings.HasSuffix(got.data, "\n\nOpen:\n"+longLink+"\n.\nBye\n") {
				t.Errorf("message:\n%s", got.data)
			}
			if got.data, got.greeting = "", ""; got != tt.want {
				t.Errorf("the server saw %#v, want %#v", got, tt.want)
			}
		})
	}
}

func TestParseServer(t *testing.T) {
	for url, want := range map[string]string{
		"smtp://mail.example.com":                  "0 587",
		"smtp://mail.example.com:25":               "0 25",
		"smtps://mail.example.com":                 "1 465",
		"smtp://localhost":                         "2 25",
		"smtp://[::1]:1025":                        "2 1025",
		"smtp://relay:1025?tls=off":                "2 1025",
		"smtp://a:secret@mail.example.com?tls=off": "tls=off would send the password in clear: remove one of the two",
		"smtp://mail.example.com?ssl=true":         "the only options are ?tls=on and ?tls=off, on an smtp:// URL",
		"smtps://mail.example.com?tls=off":         "the only options are ?tls=on and ?tls=off, on an smtp:// URL",
	} {
		s, err := parseServer(url)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(s.security, s.port)
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", url, got, want)
		}
	}
}

func TestOutbox(t *testing.T) {
	tests := []struct{ name, subject, text, encoding string }{
		{"a link stays whole", "Hello", longLink + "\n", "8bit"},
		{"other alphabets", "Hello\r\nBcc: eve@example.com", "Grüße\n", "quoted-printable"},
		{"an overlong line", "Hello", strings.Repeat("a", 999) + "\n", "quoted-printable"},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "outbox")
			sender, err := New(config.Mail{Outbox: dir, From: "Shop <shop@example.org>"}, "example.com", testenv.NewClock().Now)
			testenv.Must(t, err)
			testenv.Must(t, sender.Send(t.Context(), "ada@example.com", tt.subject, tt.text))

			entries, err := os.ReadDir(dir)
			if err != nil || len(entries) != 1 || filepath.Ext(entries[0].Name()) != ".eml" {
				t.Fatalf("the outbox holds %v, %v", entries, err)
			}
			if info, _ := entries[0].Info(); info.Mode().Perm() != 0o600 {
				t.Errorf("mode %v", info.Mode())
			}
			raw, err := os.ReadFile(filepath.Join(dir, entries[0].Name()))
			testenv.Must(t, err)
			message, err := netmail.ReadMessage(strings.NewReader(string(raw)))
			testenv.Must(t, err)
			for name, want := range map[string]string{
				"From": `"Shop" <shop@example.org>`, "To": "<ada@example.com>", "Bcc": "",
				"Date": "Tue, 22 Dec 2026 00:00:00 +0000", "Content-Transfer-Encoding": tt.encoding,
			} {
				if got := message.Header.Get(name); got != want {
					t.Errorf("%s: %q, want %q", name, got, want)
				}
			}
			if tt.encoding == "quoted-printable" {
				message.Body = quotedprintable.NewReader(message.Body)
			}
			if body, _ := io.ReadAll(message.Body); string(body) != strings.ReplaceAll(tt.text, "\n", "\r\n") {
				t.Errorf("body %q", body)
			}
		})
	}
}

func TestAnOutboxThatFailsCanBeTriedAgain(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "outbox")
	testenv.Must(t, os.WriteFile(dir, nil, 0o600))
	sender, err := New(config.Mail{Outbox: dir}, "example.com", time.Now)
	testenv.Must(t, err)
	err = sender.Send(t.Context(), "ada@example.com", "Hello", "Hello")
	failure, ok := errors.AsType[retrier](err)
	if !ok {
		t.Fatalf("got %v", err)
	}
	testenv.Must(t, os.Remove(dir))
	testenv.Must(t, failure.Retry(t.Context()))
	if entries, err := os.ReadDir(dir); len(entries) != 1 {
		t.Errorf("the outbox holds %v, %v", entries, err)
	}
}

func TestSendTakesOneBareAddress(t *testing.T) {
	sender, err := New(config.Mail{Outbox: t.TempDir()}, "example.com", time.Now)
	testenv.Must(t, err)
	for _, to := range []string{"", "ada", "ada@example.com, eve@example.com", "Ada <eve@example.com>", "ada@example.com\r\nBcc: eve@example.com"} {
		if err := sender.Send(t.Context(), to, "Hello", "Hello"); err == nil {
			t.Errorf("sent to %q", to)
		}
	}
}

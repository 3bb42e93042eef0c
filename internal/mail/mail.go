// Package mail delivers plain-text messages by SMTP, or as files in an outbox.
package mail

import (
	"context"
	"crypto/rand"
	"fmt"
	netmail "net/mail"
	"os"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/emailaddr"
)

// maxLine is the longest line that RFC 5322 allows.
const maxLine = 998

// Sender delivers messages. It is safe for concurrent use.
type Sender struct {
	from    *netmail.Address
	now     func() time.Time
	deliver func(context.Context, *gomail.Msg) error
}

// New checks the settings, and connects to nothing and creates nothing. Without
// mail.from, the sender is no-reply at domain.
func New(cfg config.Mail, domain string, now func() time.Time) (*Sender, error) {
	s := &Sender{from: &netmail.Address{Address: "no-reply@" + domain}, now: now}
	var err error
	if cfg.From != "" {
		s.from, err = netmail.ParseAddress(cfg.From)
		if err != nil {
			return nil, fmt.Errorf("mail.from: %w", err)
		}
	}
	s.from.Address, err = emailaddr.ForSMTP(s.from.Address)
	if err != nil {
		return nil, fmt.Errorf("mail.from: %w", err)
	}
	if cfg.SMTPURL == "" {
		s.deliver = outbox{dir: cfg.Outbox, now: now}.deliver
		return s, nil
	}
	server, err := parseServer(string(cfg.SMTPURL))
	if err != nil {
		return nil, fmt.Errorf("mail.smtp_url: %w", err)
	}
	machine, _ := os.Hostname() // without one, the next name serves
	server.names = []string{machine, domain}
	s.deliver = server.deliver
	return s, nil
}

// Send delivers one message to one bare address, whose domain goes out in punycode.
// A failure that may pass has a method Retry(context.Context) error.
func (s *Sender) Send(ctx context.Context, to, subject, text string) error {
	recipient, err := netmail.ParseAddress(to)
	if err != nil || recipient.Name != "" || strings.ContainsAny(to, "<\r\n") {
		return fmt.Errorf("mail: %q is not a bare address", to)
	}
	recipient.Address, err = emailaddr.ForSMTP(recipient.Address)
	if err != nil {
		return fmt.Errorf("mail: %q: %w", to, err)
	}
	m := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	m.FromMailAddress(s.from)
	m.ToMailAddress(recipient)
	m.Subject(subject)
	m.SetDateWithValue(s.now())
	m.SetMessageIDWithValue(rand.Text() + s.from.Address[strings.LastIndexByte(s.from.Address, '@'):])
	m.SetGenHeader("Auto-Submitted", "auto-generated")
	text = strings.ReplaceAll(strings.ReplaceAll(text, "\r\n", "\n"), "\n", "\r\n")
	m.SetBodyString(gomail.TypeTextPlain, text, gomail.WithPartEncoding(encodingFor(text)))
	return s.deliver(ctx, m)
}

// delay is a failure to deliver that may pass.
type delay struct {
	error
	deliver func(context.Context, *gomail.Msg) error
	message *gomail.Msg
}

// Retry sends the same message again, so that a mailbox can tell a copy by its id.
func (d delay) Retry(ctx context.Context) error { return d.deliver(ctx, d.message) }

// encodingFor leaves text as it is where it can, so that a link can be copied
// from the raw message.
func encodingFor(text string) gomail.Encoding {
	for line := range strings.SplitSeq(text, "\r\n") {
		if len(line) > maxLine || strings.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' }) {
			return gomail.EncodingQP
		}
	}
	return gomail.NoEncoding // the library would label 7bit and write quoted-printable
}

package mail

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"

	gomail "github.com/wneessen/go-mail"
)

// security says how a connection is protected.
type security int

const (
	startTLS security = iota
	implicitTLS
	clearText
)

// server is an SMTP server.
type server struct {
	host     string
	port     int
	security security
	user     *url.Userinfo
	tls      *tls.Config
}

// parseServer reads mail.smtp_url. Its errors do not quote it.
func parseServer(rawURL string) (*server, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("must be an smtp:// or smtps:// URL")
	}
	s := &server{host: u.Hostname(), port: 587, user: u.User}
	s.tls = &tls.Config{ServerName: s.host, MinVersion: tls.VersionTLS12}
	switch {
	case u.Scheme == "smtps" && u.RawQuery == "":
		s.security, s.port = implicitTLS, 465
	case u.Scheme == "smtp" && (u.RawQuery == "tls=off" || u.RawQuery == "" && isLoopback(s.host)):
		s.security, s.port = clearText, 25
	case u.Scheme != "smtp" || u.RawQuery != "" && u.RawQuery != "tls=on":
		return nil, errors.New("the only options are ?tls=on and ?tls=off, on an smtp:// URL")
	}
	if s.security == clearText && s.user != nil && !isLoopback(s.host) {
		return nil, errors.New("tls=off would send the password in clear: remove one of the two")
	}
	if u.Port() != "" {
		if s.port, err = strconv.Atoi(u.Port()); err != nil {
			return nil, errors.New("the port is not a number")
		}
	}
	return s, nil
}

func isLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && addr.IsLoopback()
}

func (s *server) deliver(ctx context.Context, m *gomail.Msg) error {
	// The library leaves its connection open after a failed greeting, and does
	// not watch the context once it has dialled.
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	dial := func(dialCtx context.Context, network, _ string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(dialCtx, network, net.JoinHostPort(s.host, strconv.Itoa(s.port)))
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		if s.security == implicitTLS {
			return tls.Client(conn, s.tls), nil
		}
		return conn, nil
	}
	client, err := gomail.NewClient(s.host, append(s.options(), gomail.WithDialContextFunc(dial))...)
	if err == nil {
		err = client.DialAndSendWithContext(ctx, m)
	}
	if err != nil && !m.IsDelivered() {
		return fmt.Errorf("mail: sending through %s: %w", s.host, err)
	}
	return nil
}

func (s *server) options() []gomail.Option {
	policy := gomail.NoTLS // implicit TLS is the dialler's work
	if s.security == startTLS {
		policy = gomail.TLSMandatory
	}
	options := []gomail.Option{gomail.WithTLSPolicy(policy), gomail.WithTLSConfig(s.tls)}
	if s.user == nil {
		return options
	}
	// The connection is encrypted or stays on this machine, so PLAIN and LOGIN are safe.
	// The library's own check of that knows only three names for this machine.
	plain, login := gomail.SMTPAuthPlain, gomail.SMTPAuthLogin
	if isLoopback(s.host) {
		plain, login = gomail.SMTPAuthPlainNoEnc, gomail.SMTPAuthLoginNoEnc
	}
	secret, _ := s.user.Password()
	return append(options, gomail.WithUsername(s.user.Username()), gomail.WithPassword(secret),
		gomail.WithOpportunisticSMTPAuth(plain, login, gomail.SMTPAuthSCRAMSHA256, gomail.SMTPAuthCramMD5))
}

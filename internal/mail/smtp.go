package mail

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"net/textproto"
	"net/url"
	"strconv"
	"strings"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/buckler-auth/buckler/internal/hostname"
)

// timeout bounds one try, from dialling to the last reply.
const timeout = time.Minute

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
	names    []string // by which this machine may greet
	dial     func(ctx context.Context, network, address string) (net.Conn, error)
}

// parseServer reads mail.smtp_url. Its errors do not quote it.
func parseServer(rawURL string) (*server, error) {
	u, err := url.Parse(rawURL)
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("must be an smtp:// or smtps:// URL")
	}
	s := &server{host: u.Hostname(), user: u.User, dial: new(net.Dialer).DialContext}
	s.tls = &tls.Config{ServerName: s.host, MinVersion: tls.VersionTLS12}
	noOption := u.RawQuery == ""
	staysHere := noOption && isLoopback(s.host)
	switch {
	case u.Scheme == "smtps" && noOption:
		s.security, s.port = implicitTLS, 465
	case u.Scheme == "smtp" && (u.RawQuery == "tls=off" || staysHere):
		s.security, s.port = clearText, 25
	case u.Scheme == "smtp" && (u.RawQuery == "tls=on" || noOption):
		s.security, s.port = startTLS, 587
	default:
		return nil, errors.New("the only options are ?tls=on and ?tls=off, on an smtp:// URL")
	}
	if s.security == clearText && s.user != nil && !isLoopback(s.host) {
		return nil, errors.New("tls=off would send the password in clear: remove one of the two")
	}
	if u.Port() != "" {
		s.port, err = strconv.Atoi(u.Port())
		if err != nil {
			return nil, errors.New("the port is not a number")
		}
	}
	return s, nil
}

func isLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && addr.IsLoopback())
}

func (s *server) deliver(ctx context.Context, m *gomail.Msg) error {
	err := s.converse(ctx, m)
	if err == nil || m.IsDelivered() {
		return nil
	}
	err = fmt.Errorf("mail: sending through %s: %w", s.host, err)
	if mayPass(err) {
		return delay{err, s.deliver, m}
	}
	return err
}

// mayPass is true of a 4xx reply and of a connection that failed.
func mayPass(err error) bool {
	if refusal, ok := errors.AsType[*gomail.SendError](err); ok {
		return refusal.ErrorCode() < 500
	}
	if reply, ok := errors.AsType[*textproto.Error](err); ok {
		return reply.Code < 500
	}
	_, network := errors.AsType[net.Error](err)
	return network || errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.ErrClosedPipe)
}

func (s *server) converse(ctx context.Context, m *gomail.Msg) error {
	// The library leaves its connection open after a failed greeting, and does
	// not watch the context once it has dialled.
	ctx, hangUp := context.WithTimeout(ctx, timeout)
	defer hangUp()
	raw, err := s.dial(ctx, "tcp", net.JoinHostPort(s.host, strconv.Itoa(s.port)))
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = raw.Close() })
	conn := raw
	if s.security == implicitTLS {
		conn = tls.Client(raw, s.tls)
	}
	options := append(s.options(),
		gomail.WithTimeout(timeout),
		gomail.WithHELO(greeting(s.names, raw.LocalAddr())),
		gomail.WithDialContextFunc(func(context.Context, string, string) (net.Conn, error) { return conn, nil }))
	client, err := gomail.NewClient(s.host, options...)
	if err != nil {
		return err
	}
	session, err := client.DialToSMTPClientWithContext(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = client.CloseWithSMTPClient(session) }()
	needed := !hostname.IsASCII(m.GetFrom()[0].Address + m.GetTo()[0].Address)
	if offered, _ := session.Extension("SMTPUTF8"); needed && !offered {
		return errors.New("an address has characters outside ASCII before its @, " +
			"and the server does not offer SMTPUTF8")
	}
	session.SkipSMTPUTF8(!needed) // a later relay may lack it
	return client.SendWithSMTPClient(session, m)
}

// greeting is the name for EHLO, which RFC 5321 wants fully qualified: the first
// of names that is, or else the connection's own address in brackets.
func greeting(names []string, local net.Addr) string {
	for _, name := range names {
		name, err := hostname.Lookup(strings.TrimSuffix(name, "."))
		_, notAnAddress := netip.ParseAddr(name)
		if err == nil && notAnAddress != nil && strings.Contains(name, ".") && !strings.HasSuffix(name, ".localdomain") {
			return name
		}
	}
	own, _ := netip.ParseAddrPort(local.String())
	address := own.Addr().Unmap().WithZone("")
	if address.Is6() {
		return "[IPv6:" + address.String() + "]"
	}
	return "[" + address.String() + "]"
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

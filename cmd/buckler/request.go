package main

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/net/http/httpguts"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/signature"
)

// call holds the flags of request.
type call struct {
	signer
	method, data, scheme string
	headers              []string
	verbose              bool
	timeout              duration
}

func (a *app) requestCommand() *cobra.Command {
	c := call{timeout: duration{Duration: time.Minute, text: "1m", zeroOK: true}}
	cmd := a.command("request URL --key KEY", `Send a signed request, and print the answer's body

It signs by RFC 9421, follows no redirect, and exits with 1 unless the status is 2xx.
`+secretHelp, func(cmd *cobra.Command, args []string) error {
		r, err := c.newRequest(cmd, args[0])
		if err != nil {
			return err
		}
		transport, err := a.transport(&c)
		if err != nil {
			return err
		}
		if err := c.addBody(r); err != nil {
			return err
		}
		noRedirect := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		response, err := (&http.Client{Transport: transport, Timeout: c.timeout.Duration, CheckRedirect: noRedirect}).Do(r)
		if errors.Is(err, signature.ErrBase) {
			return fmt.Errorf("%w, without --scheme shield", signature.ErrBase)
		} else if err != nil {
			return fmt.Errorf("%w; check the URL, the body and that the server is running", err)
		}
		defer response.Body.Close()
		if err := copyText(a.out, response.Body, isTerminal(os.Stdout)); err != nil {
			return fmt.Errorf("the answer was cut short: %w; try again, with a longer --timeout if it ran out", err)
		}
		return c.judge(response)
	})
	cmd.Args = takes(1, 1, "one argument, the URL")
	cmd.Example = `  buckler request http://127.0.0.1:8080/api/payments --key KEY -d '{"amount":5}'`
	c.addFlags(cmd)
	cmd.Flags().StringVarP(&c.method, "method", "X", "", "the `METHOD` (default GET, or POST with -d)")
	cmd.Flags().StringVarP(&c.data, "body", "d", "", bodyHelp)
	cmd.Flags().StringArrayVarP(&c.headers, "header", "H", nil, "add a `HEADER`, as \"Name: value\"; repeat it for more")
	cmd.Flags().StringVar(&c.scheme, "scheme", "rfc9421", "sign by this `SCHEME`: rfc9421 or shield")
	cmd.Flags().BoolVarP(&c.verbose, "verbose", "v", false, "show the signed text and all headers, on stderr")
	cmd.Flags().Var(&c.timeout, "timeout", "give up after this long; 0 is never")
	choices(cmd, "scheme", "rfc9421", "shield")
	return cmd
}

func (c *call) newRequest(cmd *cobra.Command, target string) (*http.Request, error) {
	u, err := url.Parse(target)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" || u.User != nil {
		return nil, usagef("write the URL as http://host/path or https://host/path, with no user name")
	}
	method := http.MethodGet
	if cmd.Flags().Changed("body") {
		method = http.MethodPost
	}
	r, err := http.NewRequestWithContext(cmd.Context(), cmp.Or(strings.ToUpper(c.method), method), target, nil)
	if err != nil {
		return nil, usagef("-X must be a method, such as POST")
	}
	for _, line := range c.headers {
		name, value, ok := strings.Cut(line, ":")
		switch value = strings.Trim(value, " \t"); {
		case !ok || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value):
			return nil, usagef(`write each -H as "Name: value", on one line`)
		case strings.EqualFold(name, "Host"):
			r.Host = value
		default:
			r.Header.Add(name, value)
		}
	}
	if r.Header["User-Agent"] == nil {
		r.Header.Set("User-Agent", "buckler")
	}
	return r, nil
}

// addBody lets text and regular files be read twice. The transport holds any other stream in memory.
func (c *call) addBody(r *http.Request) (err error) {
	if c.data == "" {
		return nil
	}
	if r.Body, err = openBody(c.data); err != nil {
		return err
	}
	size, isJSON := int64(len(c.data)), json.Valid([]byte(c.data))
	if path, isFile := strings.CutPrefix(c.data, "@"); isFile {
		size, isJSON = 0, strings.HasSuffix(path, ".json")
		if info, err := os.Stat(path); err == nil && path != "-" && info.Mode().IsRegular() {
			size = info.Size()
		}
	}
	if size > 0 {
		r.ContentLength, r.GetBody = size, func() (io.ReadCloser, error) { return openBody(c.data) }
	}
	if isJSON && r.Header["Content-Type"] == nil {
		r.Header.Set("Content-Type", "application/json")
	}
	return nil
}

func (a *app) transport(c *call) (http.RoundTripper, error) {
	options := []client.Option{client.WithClock(a.now)}
	switch c.scheme {
	case "rfc9421":
	case "shield":
		options = append(options, client.WithShield(c.header))
	default:
		return nil, usagef("--scheme is rfc9421 or shield")
	}
	if c.verbose {
		options = append(options, client.WithBase(tracer{a, c.scheme == "shield"}))
	}
	key, secret, err := c.credentials()
	if err != nil {
		return nil, err
	}
	return client.NewTransport(key, secret, options...)
}

func (c *call) judge(response *http.Response) error {
	switch status := "the server answered " + response.Status; {
	case response.StatusCode/100 == 2:
		return nil
	case response.StatusCode/100 == 3:
		return fmt.Errorf("%s, and redirects are not followed: request %q if you trust it", status, response.Header.Get("Location"))
	case response.StatusCode/100 == 5:
		return fmt.Errorf("%s: the server's log should say why", status)
	case response.StatusCode == http.StatusMethodNotAllowed:
		return fmt.Errorf("%s: choose the method with -X", status)
	case c.verbose || response.StatusCode != http.StatusUnauthorized:
		return fmt.Errorf("%s: its body may say why", status)
	default:
		return fmt.Errorf("%s: --verbose shows what was signed and sent", status)
	}
}

// tracer lies beneath the signing transport, and shows each request as it leaves.
type tracer struct {
	*app
	shield bool
}

func (t tracer) RoundTrip(r *http.Request) (*http.Response, error) {
	signed, err := t.signedText(r)
	if err != nil {
		return nil, err
	}
	defer signed.Close()
	t.note("* The signed text, up to the line end before the next *:")
	out := bufio.NewWriter(os.Stderr)
	if err := errors.Join(copyText(out, io.MultiReader(signed, strings.NewReader("\n")), isTerminal(os.Stderr)), out.Flush()); err != nil {
		return nil, err
	}
	t.note("*")
	t.note("> %s %s", r.Method, r.URL)
	t.noteHeaders(">", r.Header)
	response, err := http.DefaultTransport.RoundTrip(r)
	if err == nil {
		t.note("< %s", response.Status)
		t.noteHeaders("<", response.Header)
	}
	return response, err
}

func (t tracer) signedText(r *http.Request) (io.ReadCloser, error) {
	if t.shield {
		return r.GetBody()
	}
	text, err := signature.SignedText(r)
	return io.NopCloser(strings.NewReader(text)), err
}

func (t tracer) noteHeaders(arrow string, header http.Header) {
	for _, name := range slices.Sorted(maps.Keys(header)) {
		for _, value := range header[name] {
			t.note("%s %s: %s", arrow, name, value)
		}
	}
}

// copyText copies bytes exactly, but for a terminal it escapes them and ends the last line.
func copyText(to *bufio.Writer, from io.Reader, terminal bool) error {
	if !terminal {
		_, err := io.Copy(to, from)
		return err
	}
	last := "\n"
	chars := bufio.NewScanner(from)
	chars.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		if len(data) == 0 || !atEOF && !utf8.FullRune(data) {
			return 0, nil, nil
		}
		_, size := utf8.DecodeRune(data)
		return size, data[:size], nil
	})
	for chars.Scan() {
		if last = chars.Text(); last == "\n" {
			_ = to.Flush() // the writer keeps its error
		}
		_, _ = to.WriteString(escape(last, "\n\t"))
	}
	if last != "\n" {
		_ = to.WriteByte('\n')
	}
	return chars.Err()
}

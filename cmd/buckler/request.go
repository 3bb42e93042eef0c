package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/signature"
)

// call holds the flags of request.
type call struct {
	signer
	outgoing
	scheme  string
	verbose bool
	timeout duration
}

func (a *app) requestCommand() *cobra.Command {
	c := call{timeout: duration{Duration: time.Minute, text: "1m", zeroOK: true}}
	cmd := a.command("request URL --key KEY", `Send a signed request, and print the answer's body

It signs by RFC 9421, follows no redirect, and exits with 1 unless the status is 2xx.
`+secretHelp, func(cmd *cobra.Command, args []string) error {
		return a.request(cmd, &c, args[0])
	})
	cmd.Args = takes(1, 1, "one argument, the URL")
	cmd.Example = `  buckler request http://127.0.0.1:8080/api/payments --key KEY -d '{"amount":5}'`
	c.addFlags(cmd)
	c.addRequestFlags(cmd)
	cmd.Flags().StringVar(&c.scheme, "scheme", "rfc9421", "sign by this `SCHEME`: rfc9421 or shield")
	cmd.Flags().BoolVarP(&c.verbose, "verbose", "v", false, "show the signed text and all headers, on stderr")
	cmd.Flags().Var(&c.timeout, "timeout", "give up after this long; 0 is never")
	choices(cmd, "scheme", "rfc9421", "shield")
	return cmd
}

func (a *app) request(cmd *cobra.Command, c *call, target string) error {
	r, err := c.newRequest(cmd, target)
	if err != nil {
		return err
	}
	transport, err := a.transport(c)
	if err != nil {
		return err
	}
	if err := c.addBody(r); err != nil {
		return err
	}
	c.addDefaultHeaders(r.Header)
	// http.Client's own Timeout would replace the transport's error, and with it the code outcome_unknown.
	if c.timeout.Duration > 0 {
		ctx, cancel := context.WithTimeout(r.Context(), c.timeout.Duration)
		defer cancel()
		r = r.WithContext(ctx)
	}
	noRedirect := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	response, err := (&http.Client{Transport: transport, CheckRedirect: noRedirect}).Do(r)
	if err != nil {
		return explainFailure(err)
	}
	defer response.Body.Close()
	refusal, refused := errors.AsType[*client.Error](client.CheckResponse(response))
	if err := copyText(a.out, response.Body, isTerminal(os.Stdout)); err != nil {
		return fmt.Errorf("the server answered %s, but the answer was cut short: %w; "+
			"raise --timeout if it ran out, and check the outcome before you send a change again", response.Status, err)
	}
	if !refused {
		return nil
	}
	if refusal.Hint != "" {
		a.note("Hint: %s", refusal.Hint)
	}
	if refusal.Difference != "" {
		a.note("Signature: %s", refusal.Difference)
	}
	return c.judge(response, refusal)
}

// explainFailure says what to try when no answer came.
func explainFailure(err error) error {
	if errors.Is(err, signature.ErrBase) {
		return fmt.Errorf("%w, without --scheme shield", signature.ErrBase)
	}
	if _, mayHaveArrived := errors.AsType[*client.Error](err); mayHaveArrived {
		return fmt.Errorf("%w; check before you send it again", err)
	}
	return fmt.Errorf("%w; check the URL, the body and that the server is running", err)
}

func (c *call) addDefaultHeaders(header http.Header) {
	if header["User-Agent"] == nil {
		header.Set("User-Agent", "buckler")
	}
	isJSONFile := strings.HasPrefix(c.data, "@") && strings.HasSuffix(c.data, ".json")
	isJSON := isJSONFile || json.Valid([]byte(c.data))
	if isJSON && header["Content-Type"] == nil {
		header.Set("Content-Type", "application/json")
	}
}

func (a *app) transport(c *call) (http.RoundTripper, error) {
	options := []client.Option{client.WithClock(a.now)}
	switch c.scheme {
	case "rfc9421":
	case "shield":
		if c.privateKey != "" {
			return nil, usagef("a private key signs only by RFC 9421: leave out --scheme shield")
		}
		options = append(options, client.WithShield(c.header))
	default:
		return nil, usagef("--scheme is rfc9421 or shield")
	}
	if c.verbose {
		options = append(options, client.WithBase(tracer{a, c.scheme == "shield"}))
	}
	return c.newTransport(options...)
}

// judge says what to try after a refusal.
func (c *call) judge(response *http.Response, refusal *client.Error) error {
	status := "the server answered " + response.Status
	location := response.Header.Get("Location")
	seeOther := response.StatusCode == http.StatusFound || response.StatusCode == http.StatusSeeOther
	switch {
	case refusal.Code == "outcome_unknown":
		return fmt.Errorf("outcome_unknown: %s, but the request may have been carried out: "+
			"check before you send it again", status)
	case seeOther && response.Request.Method == http.MethodPost:
		return fmt.Errorf("%s, so the request may have been carried out: GET %q if you trust it", status, location)
	case response.StatusCode/100 == 3:
		return fmt.Errorf("%s, and redirects are not followed: request %q if you trust it", status, location)
	case response.StatusCode/100 == 5:
		return fmt.Errorf("%s: the server's log should say why", status)
	case response.StatusCode == http.StatusTooManyRequests && refusal.RetryAfter > 0:
		return fmt.Errorf("%s: try again in %s", status, refusal.RetryAfter)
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
	lines := io.MultiReader(signed, strings.NewReader("\n"))
	if err := errors.Join(copyText(out, lines, isTerminal(os.Stderr)), out.Flush()); err != nil {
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
		if len(data) == 0 || (!atEOF && !utf8.FullRune(data)) {
			return 0, nil, nil
		}
		_, size := utf8.DecodeRune(data)
		return size, data[:size], nil
	})
	for chars.Scan() {
		last = chars.Text()
		if last == "\n" {
			_ = to.Flush() // the writer keeps its error
		}
		_, _ = to.WriteString(escape(last, "\n\t"))
	}
	if last != "\n" {
		_ = to.WriteByte('\n')
	}
	return chars.Err()
}

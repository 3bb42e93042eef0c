package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/net/http/httpguts"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/signature"
)

const (
	maxSecretFile = 4096
	secretHelp    = "The secret comes from BUCKLER_SECRET or --secret-file. It needs no settings."
)

// signer holds the flags that sign and request share.
type signer struct{ key, secretFile, privateKey, header string }

func (s *signer) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&s.key, "key", "", "the token's `KEY` (default $BUCKLER_KEY)")
	cmd.Flags().StringVar(&s.secretFile, "secret-file", "",
		"read the secret from this `FILE`, in place of $BUCKLER_SECRET")
	cmd.Flags().StringVar(&s.privateKey, "private-key", "",
		"sign for a device-bound token with the private key in this `FILE`")
	cmd.Flags().StringVar(&s.header, "auth-header", "Authorization", "the `NAME` of the header for Shield's scheme")
}

func (s *signer) tokenKey() (string, error) {
	key := pasted(cmp.Or(s.key, os.Getenv("BUCKLER_KEY")))
	if err := signature.CheckKey(key); err != nil {
		return "", usagef("give the token's key with --key: %w", err)
	}
	return key, nil
}

// newTransport signs with the private key if one is named, and else with the secret.
func (s *signer) newTransport(options ...client.Option) (http.RoundTripper, error) {
	if s.privateKey == "" {
		key, secret, err := s.credentials()
		if err != nil {
			return nil, err
		}
		return client.NewTransport(key, secret, options...)
	}
	if s.secretFile != "" {
		return nil, usagef("a token has a secret or a private key: leave out --secret-file or --private-key")
	}
	key, err := s.tokenKey()
	if err != nil {
		return nil, err
	}
	private, err := readPrivateKey(s.privateKey)
	if err != nil {
		return nil, err
	}
	return client.NewSignerTransport(key, private, options...)
}

// credentials never takes the secret from an argument, which other users can see.
func (s *signer) credentials() (key, secret string, err error) {
	key, err = s.tokenKey()
	if err != nil {
		return "", "", err
	}
	if !httpguts.ValidHeaderFieldName(s.header) {
		return "", "", usagef("--auth-header must be a header's name, such as Authorization")
	}
	secret = os.Getenv("BUCKLER_SECRET")
	if s.secretFile != "" {
		data, err := readSmallFile(s.secretFile, maxSecretFile)
		if err != nil {
			return "", "", fmt.Errorf("cannot read the secret: %w; "+
				"give --secret-file the path of a file that holds only the secret", err)
		}
		secret = string(data)
	}
	secret = pasted(secret)
	if secret == "" {
		return "", "", usagef("no secret: set BUCKLER_SECRET, or name a file that holds it with --secret-file")
	}
	if strings.ContainsAny(secret, "\r\n\x00") {
		return "", "", errors.New("the secret must be one line of UTF-8: give its text alone, as it was issued")
	}
	if err := signature.CheckSwapped(key, secret); err != nil {
		return "", "", usageError{err}
	}
	return key, secret, nil
}

// pasted drops the line end or byte-order mark that comes with a token's key or secret from a file or the clipboard.
func pasted(text string) string { return strings.TrimSpace(strings.TrimPrefix(text, "\uFEFF")) }

func (a *app) signCommand() *cobra.Command {
	var s signer
	var o outgoing
	var target string
	cmd := a.command("sign --key KEY [--url URL]", `Print the headers that sign a request

With --url it signs by RFC 9421, and the headers work once. Without, it signs by Shield's scheme,
which covers the body alone, so whoever sees the header can replay it on any route.
`+secretHelp, func(cmd *cobra.Command, _ []string) error {
		given := cmd.Flags().Changed
		switch {
		case given("url") && given("auth-header"):
			return usagef("--auth-header is for Shield's scheme, and --url for RFC 9421: leave one out")
		case !given("url") && (given("method") || given("header")):
			return usagef("Shield's scheme signs no method or header: add --url to sign by RFC 9421")
		case !given("url") && given("private-key"):
			return usagef("a private key signs only by RFC 9421: add --url")
		case !given("url"):
			return a.signBody(&s, o.data)
		}
		r, err := o.newRequest(cmd, target)
		if err != nil {
			return err
		}
		if err := keepSpelling(r.URL, target); err != nil {
			return err
		}
		if err := o.addBody(r); err != nil {
			return err
		}
		return a.signRequest(&s, r)
	})
	cmd.Example = `  buckler sign --key KEY --url URL --body @post.json | curl -H @- --data-binary @post.json URL
  curl -H "$(buckler sign --key KEY --body @post.json)" --data-binary @post.json URL`
	s.addFlags(cmd)
	o.addRequestFlags(cmd)
	cmd.Flags().StringVar(&target, "url", "", "sign a request to this `URL` by RFC 9421, for curl -H @-")
	return cmd
}

func (a *app) signBody(s *signer, bodyFlag string) error {
	key, secret, err := s.credentials()
	if err != nil {
		return err
	}
	body, err := openBody(bodyFlag)
	if err != nil {
		return err
	}
	defer body.Close()
	value, err := signature.ShieldHeader(key, secret, body)
	if errors.Is(err, signature.ErrBase) {
		return fmt.Errorf("%w, with --url or `buckler request`", err)
	} else if err != nil {
		return fmt.Errorf("%w; check the path after the @", err)
	}
	a.result(map[string]string{"header": s.header, "value": value}, "%s: %s", s.header, value)
	return nil
}

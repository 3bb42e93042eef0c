package main

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/net/http/httpguts"
)

// outgoing holds the flags by which sign and request describe a request.
type outgoing struct {
	method, data string
	headers      []string
}

func (o *outgoing) addRequestFlags(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&o.method, "method", "X", "", "the `METHOD` (default GET, or POST with -d)")
	cmd.Flags().StringVarP(&o.data, "body", "d", "", "the body: `TEXT`, @FILE, or @- for standard input")
	cmd.Flags().StringArrayVarP(&o.headers, "header", "H", nil,
		"add a `HEADER`, as \"Name: value\"; repeat it for more")
}

func (o *outgoing) newRequest(cmd *cobra.Command, target string) (*http.Request, error) {
	u, err := url.Parse(target)
	if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") || u.User != nil {
		return nil, usagef("write the URL as http://host/path or https://host/path, with no user name")
	}
	method := http.MethodGet
	if cmd.Flags().Changed("body") {
		method = http.MethodPost
	}
	r, err := http.NewRequestWithContext(cmd.Context(), cmp.Or(strings.ToUpper(o.method), method), target, nil)
	if err != nil {
		return nil, usagef("-X must be a method, such as POST")
	}
	for _, line := range o.headers {
		name, value, ok := strings.Cut(line, ":")
		value = strings.Trim(value, " \t")
		switch {
		case !ok || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value):
			return nil, usagef(`write each -H as "Name: value", on one line`)
		case strings.EqualFold(name, "Host"):
			r.Host = value
		default:
			r.Header.Add(name, value)
		}
	}
	return r, nil
}

// addBody lets text and regular files be read twice. The transport holds any other stream in memory.
func (o *outgoing) addBody(r *http.Request) (err error) {
	if o.data == "" {
		return nil
	}
	r.Body, err = openBody(o.data)
	if err != nil {
		return err
	}
	size := int64(len(o.data))
	if path, isFile := strings.CutPrefix(o.data, "@"); isFile {
		size = 0
		if info, err := os.Stat(path); err == nil && path != "-" && info.Mode().IsRegular() {
			size = info.Size()
		}
	}
	if size > 0 {
		r.ContentLength, r.GetBody = size, func() (io.ReadCloser, error) { return openBody(o.data) }
	}
	return nil
}

// openBody opens what a flag names: text, @FILE or @-.
func openBody(flag string) (io.ReadCloser, error) {
	path, isFile := strings.CutPrefix(flag, "@")
	switch {
	case !isFile:
		return io.NopCloser(strings.NewReader(flag)), nil
	case path == "-":
		return io.NopCloser(os.Stdin), nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the body: %w; check the path after the @", err)
	}
	return file, nil
}

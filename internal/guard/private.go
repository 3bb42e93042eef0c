package guard

import (
	"bufio"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
)

// privateWriter keeps an answer out of shared caches, which spare only requests with
// Authorization, and keeps a browser from showing it to its next user. It sets the headers
// before the handler runs, for one that writes elsewhere, and again as they are sent,
// since a handler's own Cache-Control or Vary replaces them.
type privateWriter struct {
	http.ResponseWriter
	header      http.Header
	credentials string    // for Vary; empty for a link, whose URL is the credential
	lines       [2]string // the two headers' values, which then need no allocation
	sent        bool
	// alwaysVary keeps Vary in a public answer too, on a route that answers unsigned requests differently.
	alwaysVary bool
}

func (w *privateWriter) wrap(inner http.ResponseWriter, credentials string) http.ResponseWriter {
	w.ResponseWriter = inner
	w.header = inner.Header()
	w.credentials = credentials
	w.mark()
	return w
}

// mark writes each header as one line, since some caches read only one.
func (w *privateWriter) mark() {
	shared := w.markCacheControl()
	switch {
	case w.credentials == "":
	case shared && !w.alwaysVary:
		w.removeVary()
	default:
		w.addVary()
	}
}

// markCacheControl makes the answer private, unless the handler means to share it, which it reports.
func (w *privateWriter) markCacheControl() (shared bool) {
	control := w.header["Cache-Control"]
	if len(control) == 0 {
		w.lines[0] = "private"
		w.header["Cache-Control"] = w.lines[0:1:1]
		return false
	}
	if len(control) == 1 && control[0] == "private" {
		return false
	}
	// A reverse proxy adds its upstream's line to the one that was set before the handler ran.
	addedToOurs := len(control) > 1 && control[0] == w.lines[0]
	if addedToOurs && has(directives(control[1:]), "public") {
		control = control[1:]
	}
	list := directives(control)
	private := has(list, "private") || has(list, "no-store")
	public := has(list, "public") || slices.ContainsFunc(list, isSharedLifetime)
	line := strings.Join(control, ", ")
	if !private && !public {
		line = strings.TrimSuffix("private, "+line, ", ")
	}
	w.header.Set("Cache-Control", line)
	return public && !private
}

// addVary makes the answer vary by the credentials.
func (w *privateWriter) addVary() {
	vary := w.header["Vary"]
	if len(vary) == 0 {
		w.lines[1] = w.credentials
		w.header["Vary"] = w.lines[1:2:2]
		return
	}
	if len(vary) == 1 && vary[0] == w.credentials {
		return
	}
	names := directives(vary)
	for _, name := range directives([]string{w.credentials}) {
		if !has(names, name) && !has(names, "*") {
			names = append(names, name)
		}
	}
	w.header.Set("Vary", strings.Join(names, ", "))
}

// removeVary takes back what addVary added, or no two callers could share the answer.
func (w *privateWriter) removeVary() {
	line := strings.Join(w.header["Vary"], ", ")
	names := directives([]string{strings.Replace(line, w.credentials, "", 1)})
	if len(names) == 0 {
		w.header.Del("Vary")
		return
	}
	w.header.Set("Vary", strings.Join(names, ", "))
}

// directives splits a list at each comma that is outside a quoted argument (RFC 9111, 5.2).
func directives(lines []string) (list []string) {
	text := strings.Join(lines, ",")
	for text != "" {
		end := directiveEnd(text)
		if item := strings.TrimSpace(text[:end]); item != "" {
			list = append(list, item)
		}
		text = strings.TrimPrefix(text[end:], ",")
	}
	return list
}

// directiveEnd returns the place of the first comma outside quotes, or else the length of text.
func directiveEnd(text string) int {
	quoted := false
	for i := 0; i < len(text); i++ {
		switch {
		case text[i] == '"':
			quoted = !quoted
		case text[i] == '\\' && quoted:
			i++
		case text[i] == ',' && !quoted:
			return i
		}
	}
	return len(text)
}

// isSharedLifetime is false for s-maxage=0, which is a usual way to keep an answer from shared caches.
func isSharedLifetime(directive string) bool {
	name, seconds, _ := strings.Cut(directive, "=")
	return strings.EqualFold(name, "s-maxage") && strings.Trim(seconds, `"0`) != ""
}

func has(list []string, name string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, name) })
}

// finish covers a handler that returns without writing.
func (w *privateWriter) finish() {
	if w.ResponseWriter != nil && !w.sent {
		w.mark()
	}
}

func (w *privateWriter) send() {
	if !w.sent {
		w.mark()
		w.sent = true
	}
}

func (w *privateWriter) Header() http.Header { return w.header }

func (w *privateWriter) WriteHeader(status int) {
	if status >= http.StatusOK { // others are followed by the real one
		w.send()
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *privateWriter) Write(p []byte) (int, error) {
	w.send()
	return w.ResponseWriter.Write(p)
}

// The rest keeps what handlers ask of net/http's own writer.

func (w *privateWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *privateWriter) WriteString(text string) (int, error) {
	w.send()
	return io.WriteString(w.ResponseWriter, text)
}

func (w *privateWriter) ReadFrom(source io.Reader) (int64, error) {
	w.send()
	return io.Copy(w.ResponseWriter, source)
}

func (w *privateWriter) Flush() { _ = w.FlushError() }

func (w *privateWriter) FlushError() error {
	w.send()
	return http.NewResponseController(w.ResponseWriter).Flush()
}

func (w *privateWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	conn, buffered, err := http.NewResponseController(w.ResponseWriter).Hijack()
	w.sent = w.sent || err == nil
	return conn, buffered, err
}

func (w *privateWriter) Push(target string, options *http.PushOptions) error {
	if pusher, ok := w.ResponseWriter.(http.Pusher); ok {
		return pusher.Push(target, options)
	}
	return http.ErrNotSupported
}

// CloseNotify is deprecated, but gin's streams assert it.
func (w *privateWriter) CloseNotify() <-chan bool {
	if notifier, ok := w.ResponseWriter.(interface{ CloseNotify() <-chan bool }); ok {
		return notifier.CloseNotify()
	}
	return nil
}

package explain

import (
	"net/url"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/signature"
)

const (
	hintFinalLineFeed = "the base was signed with a final line feed; no newline follows its last line"
	hintCRLF          = "the base was signed with CRLF between its lines; join them with a line feed alone"
	hintFinalCRLF     = hintCRLF + ", and put none after the last"
	hintNoPort        = "the host was signed without its port; the port is left out only if it is the scheme's default"
	hintDefaultPort   = "the host was signed with the default port; leave out :443 for https and :80 for http"
	hintHTTP          = "the URL was signed with http, but the server's address has https"
	hintHTTPS         = "the URL was signed with https, but the server takes its address to have http; " +
		"behind a proxy, the API's owner must set http.public_urls"
	hintQuestionMark = `"@query" was signed without its leading "?", which it has even when there is no query; ` +
		`if your signer cannot write that, cover "@target-uri" in its place`
	hintSortedQuery  = "the query was signed with its parameters sorted; sign it in the order in which it is sent"
	hintDecodedQuery = "the query was signed decoded; sign it as it is sent, with its percent-escapes"
	hintEncodedQuery = "the query was signed with a space encoded in another way (+ or %20); sign it as it is sent"
	hintDecodedPath  = "the path was signed decoded; sign it as it is sent, with its percent-escapes"
	hintLowerMethod  = "the method was signed in lower case; sign it as it is sent"
)

// edit returns the value that a sender may have written for a component.
type edit func(name, value string) string

// componentMistakes are the usual ways to get a line of the base wrong.
var componentMistakes = []struct {
	edit edit
	hint string
}{
	{inHost(withoutPort), hintNoPort},
	{inHost(withPort(":443")), hintDefaultPort},
	{inHost(withPort(":80")), hintDefaultPort},
	{otherScheme("https", "http"), hintHTTP},
	{otherScheme("http", "https"), hintHTTPS},
	{only("@query", func(query string) string { return query[1:] }), hintQuestionMark},
	{inQuery(sortedBy(func(pair string) string { return pair })), hintSortedQuery},
	{inQuery(sortedBy(parameterName)), hintSortedQuery},
	{inQuery(decodedBy(url.PathUnescape)), hintDecodedQuery},
	{inQuery(decodedBy(url.QueryUnescape)), hintDecodedQuery},
	{inQuery(strings.NewReplacer("+", "%20").Replace), hintEncodedQuery},
	{inQuery(strings.NewReplacer("%20", "+").Replace), hintEncodedQuery},
	{only("@path", decodedBy(url.PathUnescape)), hintDecodedPath},
	{only("@method", strings.ToLower), hintLowerMethod},
}

func baseMistakes(s *signature.Signature, base string) mistakes {
	return func(yield func(text, hint string) bool) {
		crlf := strings.ReplaceAll(base, "\n", "\r\n")
		if !yield(base+"\n", hintFinalLineFeed) || !yield(crlf, hintCRLF) || !yield(crlf+"\r\n", hintFinalCRLF) {
			return
		}
		for _, mistake := range componentMistakes {
			if !yield(s.EditBase(base, mistake.edit), mistake.hint) {
				return
			}
		}
	}
}

func only(component string, change func(string) string) edit {
	return func(name, value string) string {
		if name == component {
			return change(value)
		}
		return value
	}
}

// inHost changes the host and port wherever the base has them.
func inHost(change func(string) string) edit {
	return func(name, value string) string {
		switch name {
		case "@authority", "host":
			return change(value)
		case "@target-uri":
			scheme, rest, _ := strings.Cut(value, "://")
			host, resource, _ := strings.Cut(rest, "/")
			return scheme + "://" + change(host) + "/" + resource
		}
		return value
	}
}

func withoutPort(host string) string {
	if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
		return host[:colon]
	}
	return host
}

func withPort(port string) func(string) string {
	return func(host string) string {
		if withoutPort(host) == host {
			return host + port
		}
		return host
	}
}

func otherScheme(right, wrong string) edit {
	return func(name, value string) string {
		isScheme := name == "@scheme" && value == right
		startsURL := name == "@target-uri" && strings.HasPrefix(value, right+":")
		if isScheme || startsURL {
			return wrong + value[len(right):]
		}
		return value
	}
}

// inQuery changes what follows the "?" wherever the base has it.
func inQuery(change func(string) string) edit {
	return func(name, value string) string {
		if name == "@query" || name == "@target-uri" || name == "@request-target" {
			if before, query, found := strings.Cut(value, "?"); found {
				return before + "?" + change(query)
			}
		}
		return value
	}
}

// maxSorted is the most parameters that are sorted for a hint.
const maxSorted = 256

func sortedBy(key func(pair string) string) func(string) string {
	return func(query string) string {
		if strings.Count(query, "&") >= maxSorted {
			return query
		}
		pairs := strings.Split(query, "&")
		slices.SortStableFunc(pairs, func(a, b string) int { return strings.Compare(key(a), key(b)) })
		return strings.Join(pairs, "&")
	}
}

func parameterName(pair string) string {
	name, _, _ := strings.Cut(pair, "=")
	return name
}

func decodedBy(unescape func(string) (string, error)) func(string) string {
	return func(text string) string {
		if decoded, err := unescape(text); err == nil {
			return decoded
		}
		return text
	}
}

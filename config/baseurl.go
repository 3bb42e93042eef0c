package config

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// foreignSchemes belong to no app of the operator's. They run code, read local
// data or hand the link, which opens an account, to some other program.
var foreignSchemes = []string{
	"about", "android-app", "blob", "chrome", "content", "data", "file", "filesystem", "ftp", "ftps", "intent", "jar",
	"javascript", "livescript", "mailto", "market", "sftp", "smb", "sms", "tel", "vbscript", "view-source", "ws", "wss",
}

var (
	// mistypedWeb matches htps and its like, which would otherwise pass for an app's scheme.
	mistypedWeb = regexp.MustCompile(`^h*t+p+s*$`)
	// plainRoute leaves out what a mail reader would take for the end of a link.
	plainRoute = regexp.MustCompile(`^/[\w./~-]*$`)
)

// checkLinkBase takes a web address, which may end in a route after #/, or an app's own scheme.
func checkLinkBase(raw string) error {
	malformed := errors.New("must be an address with no user and no query, as in https://example.com/app, " +
		"https://example.com/#/ or com.example.app://auth")
	page, route, routed := strings.Cut(raw, "#")
	u, err := url.Parse(page)
	switch {
	case err != nil, u.Scheme == "", routed && !isRoute(route):
		return malformed
	case u.Scheme == "http" || u.Scheme == "https":
		if checkBaseURL(page) != nil {
			return malformed
		}
	case slices.Contains(foreignSchemes, u.Scheme) || mistypedWeb.MatchString(u.Scheme):
		return fmt.Errorf("cannot have the scheme %s: use https, or a scheme of your app's own, "+
			"as in com.example.app://auth", u.Scheme)
	case !isRoute(page[len(u.Scheme)+1:]):
		return malformed
	}
	return nil
}

func isRoute(route string) bool {
	return plainRoute.MatchString(route) && !strings.Contains(route+"/", "/./") && !strings.Contains(route+"/", "/../")
}

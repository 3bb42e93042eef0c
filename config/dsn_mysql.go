package config

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strings"
)

var errMySQLURL = errors.New("does not parse: write mysql://user:password@host:3306/database, " +
	"with the password percent-encoded")

// mysqlFromURL turns what follows mysql:// into the form of Go's driver.
func mysqlFromURL(rest string) (string, error) {
	if mysqlForm.MatchString(rest) && strings.Contains(rest, ")/") {
		return mysqlFromMixed(rest)
	}
	u, err := url.Parse("mysql://" + rest)
	if err != nil || strings.Contains(rest, "#") || strings.Contains(u.EscapedPath(), "@") {
		return "", errMySQLURL
	}
	options, err := url.ParseQuery(u.RawQuery)
	name := strings.TrimPrefix(u.Path, "/")
	if err != nil || name == "" {
		return "", errMySQLURL
	}
	password, _ := u.User.Password()
	user := cmp.Or(u.User.Username(), take(options, "user"))
	password = cmp.Or(password, take(options, "password"))
	address := "tcp(" + net.JoinHostPort(cmp.Or(u.Hostname(), "localhost"), cmp.Or(u.Port(), mysqlPort)) + ")"
	if socket := take(options, "socket", "unix_socket"); socket != "" {
		if !socketPath.MatchString(socket) {
			return "", errors.New("has a socket that is not an absolute path")
		}
		address = "unix(" + socket + ")"
	} else if !hostName.MatchString(cmp.Or(u.Hostname(), "localhost")) {
		return "", errMySQLURL
	}
	if err := translateMySQLOptions(options); err != nil {
		return "", err
	}
	login, err := mysqlLogin(user, password)
	// The driver splits some lists before it decodes them.
	query := strings.ReplaceAll(options.Encode(), "%2C", ",")
	return strings.TrimSuffix(login+address+"/"+escape(name)+"?"+query, "?"), err
}

// mysqlFromMixed reads user:password@tcp(host)/database behind a scheme, as golang-migrate writes it.
func mysqlFromMixed(rest string) (string, error) {
	at := strings.LastIndex(rest[:strings.LastIndex(rest, ")/")], "@")
	user, password, _ := strings.Cut(rest[:max(at, 0)], ":")
	user, userErr := url.PathUnescape(user)
	password, passwordErr := url.PathUnescape(password)
	if userErr != nil || passwordErr != nil {
		return "", errMySQLURL
	}
	login, err := mysqlLogin(user, password)
	return login + rest[at+1:], err
}

func mysqlLogin(user, password string) (string, error) {
	if strings.Contains(user, ":") {
		return "", errors.New("has a colon in its user name, which the MySQL driver cannot take: " +
			"use another database user")
	}
	if password != "" {
		user += ":" + password
	}
	return user + "@", nil
}

// translateMySQLOptions rewrites other clients' options, which the driver would send as SET statements.
func translateMySQLOptions(options url.Values) error {
	take(options, "serverVersion", "reconnect", "pool", "connection_limit") // for a client's own use
	if mode := take(options, "ssl-mode", "ssl_mode", "sslmode", "ssl", "useSSL"); mode != "" {
		tls, known := map[string]string{
			"disabled": "false", "disable": "false", "false": "false", "preferred": "preferred", "prefer": "preferred",
			"required": "skip-verify", "require": "skip-verify", // as in MySQL, these check no certificate
			"verify_ca": "true", "verify_identity": "true", "verify_full": "true", "true": "true",
		}[strings.ReplaceAll(strings.ToLower(mode), "-", "_")]
		if !known || options.Has("tls") {
			return errors.New("has a TLS mode that buckler cannot follow: write only ssl-mode=DISABLED, PREFERRED, " +
				"REQUIRED or VERIFY_IDENTITY")
		}
		options.Set("tls", tls)
	}
	for name := range options {
		if strings.HasPrefix(strings.ToLower(name), "ssl") {
			return errors.New("has an ssl option that the MySQL driver does not take: " +
				"write ssl-mode=VERIFY_IDENTITY, and add any private CA to the system's")
		}
	}
	return nil
}

// take removes the options of these names, in any letter case, and returns the value of the first.
func take(options url.Values, names ...string) (value string) {
	for _, name := range names {
		for written := range options {
			if strings.EqualFold(written, name) {
				value = cmp.Or(value, options.Get(written))
				options.Del(written)
			}
		}
	}
	return value
}

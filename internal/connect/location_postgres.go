//go:build !buckler_nopostgres

package connect

import (
	"cmp"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

func init() { locators["postgres"] = locatePostgres }

func locatePostgres(dsn string) Location {
	at := Location{driver: "postgres"}
	cfg, err := pgconn.ParseConfig(dsn)
	if err != nil {
		return at
	}
	at.name = cmp.Or(cfg.Database, cfg.User)
	first, _, _ := strings.Cut(cfg.RuntimeParams["search_path"], ",")
	at.schema = strings.TrimSpace(first)
	for _, server := range append([]*pgconn.FallbackConfig{{Host: cfg.Host, Port: cfg.Port}}, cfg.Fallbacks...) {
		_, address := pgconn.NetworkAddress(server.Host, server.Port)
		if !slices.Contains(at.hosts, address) { // a host is listed with TLS and without
			at.hosts = append(at.hosts, address)
		}
	}
	return at
}

package main

import "context"

// cacheWays describes each value of diagnosis.Cache.
var cacheWays = map[string]string{
	"change_log": "a token is kept until the change log names it",
	"lookups":    "a token in use is read once per tokens.cache_ttl",
	"none":       "off: each request reads its token",
}

// checkCache finds out how a server with these settings and this database user would learn of a revocation.
func checkCache(ctx context.Context, db database, d *diagnosis) {
	checkAdditions(ctx, db, d)
	d.Cache = "lookups"
	if db.Config.Tokens.CacheTTL == 0 {
		d.Cache = "none"
	}
	log := db.Store.Tokens().Changes()
	if log == nil || d.Cache == "none" {
		return
	}
	if _, err := log.Next(ctx); err != nil {
		d.warn("revocations hold, but each token in use costs a read per tokens.cache_ttl, because %s", oneLine(err))
		return
	}
	d.Cache = "change_log"
}

// checkAdditions names the optional tables, columns and indexes that a server would go without.
func checkAdditions(ctx context.Context, db database, d *diagnosis) {
	lacking, err := db.Store.Upkeep().Lacking(ctx)
	if err != nil {
		d.Problems = append(d.Problems, "cannot read the database's catalog: "+oneLine(err))
	}
	d.Warnings = append(d.Warnings, lacking...)
}

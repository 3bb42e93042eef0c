package store

import "context"

// refusalColumns describe a refusal in buckler's own log of token attempts. They
// are nullable, so a release that does not know them still reads and writes the table.
var refusalColumns = []string{"code", "token_key", "method", "path"}

func (s *database) refusalAddition() addition {
	a := addition{what: "the attempt log's columns for a refusal's code, key, method and path", table: s.names.TokenLogins}
	for _, name := range refusalColumns {
		a.columns = append(a.columns, name+" varchar(255)")
	}
	return a
}

// describesRefusals reports whether a table of attempts has refusalColumns.
func (s *database) describesRefusals(ctx context.Context, table string) (bool, error) {
	if table != s.tables.TokenLogins {
		return false, nil
	}
	return s.usable(s.db.WithContext(ctx), s.refusalAddition())
}

package store

import "context"

// requestColumns describe the request in buckler's own log of token attempts. They
// are nullable, so a release that does not know them still reads and writes the table.
var requestColumns = []string{"code", "token_key", "method", "path"}

func (s *database) requestAddition() addition {
	const what = "the attempt log's columns for a request's code, key, method and path"
	a := addition{what: what, table: s.names.TokenLogins}
	for _, name := range requestColumns {
		a.columns = append(a.columns, name+" varchar(255)")
	}
	return a
}

// keyIndexAddition has the date too, so that the newest attempts of a busy key need no sorting.
func (s *database) keyIndexAddition() addition {
	return addition{what: "the attempt log's index of keys", table: s.names.TokenLogins, index: "token_key, date"}
}

// describesRequests reports whether a table of attempts has requestColumns.
func (s *database) describesRequests(ctx context.Context, table string) (bool, error) {
	if table != s.tables.TokenLogins {
		return false, nil
	}
	return s.usable(s.db.WithContext(ctx), s.requestAddition())
}
